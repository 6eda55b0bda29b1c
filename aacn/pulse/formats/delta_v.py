"""An event data recorder's table: the velocity change since time zero, usually every 10 ms."""

import re
import reprlib
from collections.abc import Sequence

from aacn.errors import InputError
from aacn.pulse.events import TRIGGER_KMH
from aacn.pulse.formats import titles, units
from aacn.pulse.formats.recording import Channel, Options
from aacn.tables import Table, numbers
from aacn.tables.roles import notice

_PAIR = re.compile(r"(\S+)\s*[\[(]\s*(\S+)\s*[\])]")
_NOT_RECORDED = re.compile("invalid|sna|no data|(data |signal )?not (available|recorded)", re.IGNORECASE)
# No rebound takes back this much.
_FALLS_BACK_TO = 0.25


def read_channel(table: Table, name: str, unit: str, times_s: list[float], options: Options) -> Channel:
    title, cells = table.titles[name], table.columns[name]
    count = next((index for index in range(len(cells), 0, -1) if _recorded(cells[index - 1])), 0)
    if count < 2:
        raise table.error(table.header_line, f"{title!r} has fewer than two values")
    values = []
    for line, cell in zip(table.lines, cells[:count], strict=False):
        try:
            values.append(_value(cell, titles.two_units(title), options.decimal) * units.DELTA_V[unit])
        except ValueError as error:
            raise table.error(line, f"{title!r} {error}") from None
    if count < len(cells):
        notice(table.path, f"{title!r} ends at line {table.lines[count - 1]}")
    if abs(values[0]) >= max(TRIGGER_KMH, max(map(abs, values)) / 2):
        cause = f"{title!r} begins at {values[0]:.0f} km/h, so it is no change of velocity since time zero"
        raise table.error(table.lines[0], cause)
    times_s = times_s[:count]
    if values[0]:
        # Many tables leave out the row of time zero.
        times_s, values = [2 * times_s[0] - times_s[1], *times_s], [0.0, *values]
    return Channel(table.path, times_s, values, from_delta_v=True)


def refuse_steps(channels: Sequence[Channel]) -> None:
    """Each interval's own change, taken for the running total, would make a severe crash a slight one."""
    main = max(channels, key=lambda each: max(map(abs, each.values)))
    peak_kmh = max(map(abs, main.values))
    # A recorder that counts whole km/h may flicker by one.
    if peak_kmh > 2 and abs(sum(main.values)) >= TRIGGER_KMH and abs(main.values[-1]) < _FALLS_BACK_TO * peak_kmh:
        raise InputError(
            f"{main.path}: delta-V falls back from {peak_kmh:.0f} to {abs(main.values[-1]):.0f} km/h, so it is not "
            "cumulative. Give the running total, and remove any rows after the end of the recording"
        )


def _recorded(cell: str | float | None) -> bool:
    return cell is not None and not _NOT_RECORDED.fullmatch(str(cell))


def _value(cell: str | float | None, two_units: tuple[str, str] | None, decimal: str | None) -> float:
    if cell is None:
        raise ValueError("has no value")
    text = str(cell)
    if two_units:
        if not (pair := _PAIR.fullmatch(text)):
            raise ValueError(f"names two units, but {reprlib.repr(text)} is not two values; name the one that it is in")
        text = pair[1 if two_units[0] == "km/h" else 2]
    # No delta-V has thousands to group.
    mark = "." if isinstance(cell, float) else decimal or ("," if "," in text else ".")
    value = numbers.readings(text).get(mark)
    if value is None or not abs(value) <= units.MAX_VALUE:
        raise ValueError(f"{reprlib.repr(text)} is not a number")
    return value
