"""The columns of a logger's, oscilloscope's or logic analyser's table, with their names and units."""

import re
from itertools import chain
from typing import NamedTuple

from aacn.tables import fold
from aacn.tables.grid import SPACES, Grid, number
from rf_monitor import channel_names as names
from rf_monitor.reading import units
from rf_monitor.reading.channel import Column
from rf_monitor.reading.time_base import is_a_time, since_first_s

_RATE = re.compile(r"sampl\w* ?(?:rate|frequency)(?: ?[(\[]hz[)\]])?[\s:=]+(\d[\d.,e+]*) ?([kMG]?)", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LABELS = {"label", "labels", "names", "channelname", "channellabel", "signalname"}
_MAY_BE_LABELS = {"name", "description", "bezeichnung"}
_TYPES = re.compile(r"float\d*|double|real\d*|u?int\d*|numeric|analog(ue)?|digital|bool(ean)?", re.IGNORECASE)
MAX_HEADER_ROWS = 4
_UNITS = {"verticalunits", "verticalunit", "yunit", "yunits", "unit", "units", "einheit", "unité"}
_NO_UNIT = {"", "na", "none", "au", *_UNITS}


class _Header(NamedTuple):
    """Each row is by column, and may be missing."""

    titles: dict[int, str]
    unit_row: dict[int, str]
    other_rows: list[dict[int, str]]


def columns_of(grid: Grid) -> list[Column]:
    titles, unit_row, _ = header = _header(grid)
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
        stated = _stated(unit_row.get(index, "")) or _stated(_setting(grid, grid.above, _UNITS, index))
        unit = units.spelt(stated) or stated or unit
        if not (stated or unit) and index > 0:
            unit = units.spelt(settings.get("verticalunits", "")) or _stated(settings.get("verticalunits", "")) or None
        label, its_unit = units.name_and_unit(_label(grid, header, index, name))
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


def _label(grid: Grid, header: _Header, index: int, name: str) -> str:
    """What else the file calls a column: below its title, in a row of labels, or in a line such as "CH2: Wi-Fi"."""
    if below := [row[index] for row in header.other_rows if _stated(row.get(index, ""))]:
        return " ".join(below)
    width, data = grid.form.wanted[-1] + 1, grid.form.wanted[1:]
    rows = [row for row in grid.above if row[index : index + 1] != [header.titles.get(index)]]
    # "Name,Test 12" is no row of labels. One has a cell for each of several columns.
    whole = [row for row in rows if len(row) >= width > 2 and all(row[each] for each in data)]
    radios = [row for row in whole if index in data and any(_names_a_radio(row[each]) for each in data)]
    said = re.compile(rf"[#;% ]*{re.escape(name)}[ _.]?(label|name)?[\s:=]+(.+)", re.IGNORECASE)
    lines = (said.fullmatch(" ".join(row).strip()) for row in rows if len(row) < width or not all(row[:width]))
    return (
        _setting(grid, rows, _LABELS, index)
        or _setting(grid, whole, _MAY_BE_LABELS, index)
        or next((row[index] for row in radios), "")
        or next((match[2] for match in lines if match and (match[1] or _names_a_radio(match[2]))), "")
    )


def _names_a_radio(text: str) -> bool:
    return bool(names.words(text) & (names.UNLICENSED | names.CELLULAR))


def _setting(grid: Grid, rows: list[list[str]], keys: set[str], index: int) -> str:
    """What the preamble says of one column: in that column or, in older Tektronix files, beside its block."""
    above = (row[index] for row in rows if 0 < index < len(row) and fold(row[0]) in keys)
    beside = (row[index - 3] for row in grid.first_rows if 4 <= index < len(row) and fold(row[index - 4]) in keys)
    return next((cell for cell in chain(above, beside) if fold(cell) not in keys), "")


def _is_of_units(cells: list[str]) -> bool:
    plain = sum(bool(units.spelt(cell)) or cell[0] in "([" or not _stated(cell) for cell in cells)
    return plain > 0 and 2 * (plain + sum(map(units.is_foreign, cells))) >= len(cells)


def _header(grid: Grid) -> _Header:
    rows, wanted = [dict(enumerate(row)) for row in grid.above if re.search(r"\w", "".join(row))], grid.form.wanted
    unit_row: dict[int, str] = {}
    other_rows = []
    for _ in range(MAX_HEADER_ROWS - 1):
        if len(rows) < 2 or len(rows[-2]) <= wanted[-1]:
            break
        cells = [cell for index in wanted if (cell := rows[-1].get(index))]
        if not unit_row and _is_of_units(cells):
            unit_row = rows.pop()
        elif cells and all(map(_TYPES.fullmatch, cells)) and _is_titled(rows[-MAX_HEADER_ROWS:-1], wanted[0]):
            rows.pop()
        elif not _stated(rows[-1].get(wanted[0], "")) and _is_titled(rows[-MAX_HEADER_ROWS:-1], wanted[0]):
            other_rows.append(rows.pop())
        else:
            break
    return _Header(_titles(grid, rows[-1]) if rows else {}, unit_row, other_rows)


def _is_titled(rows: list[dict[int, str]], time: int) -> bool:
    return any(is_a_time(units.name_and_unit(row.get(time, ""))[0]) for row in rows)


def _titles(grid: Grid, titles: dict[int, str]) -> dict[int, str]:
    wanted = grid.form.wanted
    if len(titles) <= wanted[-1] or (grid.form.delimiter == SPACES and len(titles) != grid.form.width):
        if len(wanted) == 1:
            return {wanted[0]: " ".join(titles.values())}
        if len(titles) == 1 and (len(wanted) > 2 or not units.name_and_unit(titles[0])[1]):
            return {}  # a title
        # Reading on without the names could let a Wi-Fi band count.
        cure = "part them with commas or tabs" if grid.form.delimiter == SPACES else "is --decimal ',' needed?"
        raise ValueError(f"its header has {len(titles)} names for {grid.form.width} columns; {cure}")
    return {index: title.lstrip("#;% ") for index, title in titles.items()}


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
