"""The columns of a logger's, oscilloscope's or logic analyser's table, with their names and units."""

import re

from aacn.tables import fold
from aacn.tables.grid import SPACES, Grid, number
from rf_monitor.reading import units
from rf_monitor.reading.channel import Column
from rf_monitor.reading.time_base import since_first_s

_RATE = re.compile(r"sampl\w* ?(?:rate|frequency)(?: ?[(\[]hz[)\]])?[\s:=]+(\d[\d.,e+]*) ?([kMG]?)", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LABELS = {
    "label",
    "labels",
    "name",
    "names",
    "channelname",
    "channellabel",
    "signalname",
    "description",
    "bezeichnung",
}
_UNITS = {"verticalunits", "verticalunit", "yunit", "yunits", "unit", "units", "einheit", "unité"}
_NO_UNIT = {"", "na", "none", "au", *_UNITS}


def columns_of(grid: Grid) -> list[Column]:
    titles, unit_row = _header(grid)
    settings = {fold(row[0]): row[1] for row in [*grid.above, *grid.first_rows] if len(row) > 1 and row[0]}
    if not titles and "verticalunits" in settings:
        # Tektronix keeps its settings in the columns beside the numbers.
        time, level = grid.form.wanted[0], grid.form.wanted[-1]
        titles = {time: "Time", level: settings.get("source", "CH")}
        unit_row = {time: settings.get("horizontalunits", "s"), level: settings["verticalunits"]}
    start_s, step_s = _sampling(grid, titles, unit_row)
    columns = []
    for index, values in zip(grid.form.wanted, grid.values.T, strict=True):
        name, unit = units.name_and_unit(titles.get(index, f"column {index + 1}"))
        stated = _stated(unit_row.get(index, "")) or _stated(_setting(grid, _UNITS, index))
        unit = units.spelt(stated) or stated or unit
        if not (stated or unit) and index > 0:
            unit = units.spelt(settings.get("verticalunits", "")) or _stated(settings.get("verticalunits", "")) or None
        label, its_unit = units.name_and_unit(_setting(grid, _LABELS, index, titles))
        if fold(label) not in ("", fold(name)) and unit not in units.SECONDS:
            name, unit = f"{label} ({name})", unit or its_unit
        if index in grid.form.clocks:
            columns.append(Column(name, "s", since_first_s(values)))
        elif unit != "Sequence":
            columns.append(Column(name, unit, values, start_s, step_s))
    return columns


def _stated(cell: str) -> str:
    """A dash says that there is no unit."""
    unit = cell.strip("()[] ")
    return unit if unit == "%" or fold(unit) not in _NO_UNIT else ""


def _setting(grid: Grid, keys: set[str], index: int, titles: dict[int, str] | None = None) -> str:
    """What the preamble says of one column: in that column or, in older Tektronix files, beside its block."""
    for row in grid.above:
        # "Name,Test 12" is no row of labels: one has a cell for every column, or its scope's own word.
        is_whole = len(row) > grid.form.wanted[-1] > 1 or fold(row[0]) not in ("name", "description", "bezeichnung")
        is_header = titles is not None and row[index : index + 1] == [titles.get(index)]
        if (
            0 < index < len(row)
            and fold(row[0]) in keys
            and fold(row[index]) not in keys
            and is_whole
            and not is_header
        ):
            return row[index]
    beside = (row[index - 3] for row in grid.first_rows if 4 <= index < len(row) and fold(row[index - 4]) in keys)
    return next(beside, "")


def _is_of_units(cells: list[str]) -> bool:
    plain = sum(bool(units.spelt(cell)) or cell[0] in "([" or not _stated(cell) for cell in cells)
    return plain > 0 and 2 * (plain + sum(map(units.is_foreign, cells))) >= len(cells)


def _header(grid: Grid) -> tuple[dict[int, str], dict[int, str]]:
    """By column: the titles, and the row of units below them. Either may be missing."""
    rows, wanted = [dict(enumerate(row)) for row in grid.above if re.search(r"\w", "".join(row))], grid.form.wanted
    unit_row = {}
    if len(rows) > 1 and len(rows[-2]) > wanted[-1]:
        cells = [cell for index in wanted if (cell := rows[-1].get(index))]
        if _is_of_units(cells):
            unit_row = rows.pop()
    if not rows:
        return {}, {}
    titles = rows[-1]
    if len(titles) <= wanted[-1] or (grid.form.delimiter == SPACES and len(titles) != grid.form.width):
        if len(wanted) == 1:
            return {wanted[0]: " ".join(titles.values())}, unit_row
        if len(titles) == 1 and (len(wanted) > 2 or not units.name_and_unit(titles[0])[1]):
            return {}, {}  # a title
        # Reading on without the names could let a Wi-Fi band count.
        cure = "part them with commas or tabs" if grid.form.delimiter == SPACES else "is --decimal ',' needed?"
        raise ValueError(f"its header has {len(titles)} names for {grid.form.width} columns; {cure}")
    return {index: title.lstrip("#;% ") for index, title in titles.items()}, unit_row


def _sampling(grid: Grid, titles: dict[int, str], unit_row: dict[int, str]) -> tuple[float, float | None]:
    """The first sample's time and the step, if they are stated: in Rigol's header, or as a rate in the preamble."""
    below = {fold(title): unit_row.get(index, "") for index, title in titles.items()}
    try:
        if below.get("start") and below.get("increment"):
            return number(below["start"], grid.form.mark), number(below["increment"], grid.form.mark)
        for row in grid.above:
            if match := _RATE.search(" ".join(row)):
                return 0, 1 / (number(match[1].rstrip(","), None) * _PREFIXES[match[2].lower()])
    except (ValueError, ZeroDivisionError):
        pass  # If there is no column of times either, --rate is asked for.
    return 0, None
