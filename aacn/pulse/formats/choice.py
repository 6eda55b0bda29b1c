"""Which columns of a table are the vehicle's motion, and when to ask the user instead."""

import shlex
from collections.abc import Callable, Collection, Iterable, Sequence
from statistics import median

from aacn.errors import InputError
from aacn.pulse.events import TRIGGER_KMH
from aacn.pulse.formats import titles, units
from aacn.pulse.formats.plausible import size_kmh
from aacn.pulse.formats.recording import ANY_AXIS, LATERAL, LONGITUDINAL, Channel, Options, Recording, listed
from aacn.pulse.motion import ACTIVE_G
from aacn.tables import Table, numbers
from aacn.tables.roles import IGNORE, notice

# One sensor, raw and filtered or in whole mph and whole km/h, agrees with itself this well.
_SAME_KMH = 1.5
_SAME_SHARE = 0.03
# A pulse begins and ends within this share of its peak.
_REST_SHARE = 0.1

Reader = Callable[[str], Channel]
"""Reads the column of a name."""


def choose(table: Table, read: Reader, options: Options, *, slow: bool) -> dict[str, str]:
    """The name in `table` of the column for each axis that has one."""
    accelerations = _candidates(table, options.axes, "")
    totals = _candidates(table, options.axes, titles.DELTA_V)
    if options.axes[0] not in accelerations | totals and (any_axis := _of_kind(table, ANY_AXIS)):
        accelerations[options.axes[0]] = any_axis
    # A recorder sums its delta-V at a high rate, so that is truer than the few accelerations that it keeps.
    prefer_totals = len(totals) > len(accelerations) or (slow and len(totals) == len(accelerations))
    by_totals = prefer_totals and all(_readable(read, name) for names in totals.values() for name in names)
    found = accelerations | totals if by_totals else totals | accelerations
    for axis in options.columns.keys() & options.axes:
        found[axis] = [axis + titles.DELTA_V * (axis + titles.DELTA_V in table.columns)]
    if not found and len(lone := _of_kind(table, ANY_AXIS + titles.DELTA_V)) == 1:
        # A positive one may be a resultant, which has no direction.
        found = {options.axes[0]: lone} if max(read(lone[0]).values, key=abs) < 0 else {}
    return {axis: _one_of(table, axis, found[axis], read) for axis in options.axes if axis in found}


def ask_about_unclear(
    table: Table, read: Reader, used: Collection[str], recording: Recording, options: Options
) -> None:
    """Raises if an axis has no column, and one that was left over could be it."""
    missing = [axis for axis in options.axes if axis not in recording]
    for name in table.columns if missing else ():
        if titles.kind(name) == titles.UNCLEAR:
            matters = not recording or _moves(table, name)
        elif titles.kind(name) == ANY_AXIS + titles.DELTA_V and name not in used:
            matters = not recording or _adds_to(recording, name, read)
        else:
            continue
        if matters:
            raise _question(table, name, missing)


def ask_about_pulses(table: Table, times_s: list[float], g_per_unit: float, missing: Sequence[str]) -> None:
    """A title that means nothing to us may still head the missing axis. Its values give it away."""
    for name in _of_kind(table, titles.UNKNOWN):
        if name not in table.units and _pulse_kmh(table, name, times_s, g_per_unit) >= TRIGGER_KMH:
            raise _question(table, name, missing)


def tell_of_z(table: Table, times_s: list[float], g_per_unit: float, axes: Iterable[Channel]) -> None:
    """A phone's axes are its own: upright in a cradle, it feels a frontal impact along Z."""
    for name in _of_kind(table, titles.Z):
        scale = units.ACCELERATION.get(titles.stated_unit(table, name) or "", g_per_unit)
        z_kmh = _pulse_kmh(table, name, times_s, scale)
        if z_kmh >= TRIGGER_KMH and all(z_kmh > abs(size_kmh(each)) for each in axes):
            notice(
                table.path,
                f"the largest pulse, of about {z_kmh:.0f} km/h, is in {table.titles[name]!r}, which was taken for "
                f"vertical. If the sensor was turned, give {_flag(LONGITUDINAL, table.titles[name])}",
            )


def nothing_to_read(table: Table, axis: str) -> InputError:
    letter = "y" if axis == LATERAL else "x"
    return InputError(
        f"{table.path}: no {axis} acceleration or delta-V; name its column like '{letter} (g)', "
        f"'{letter} (m/s2)' or '{axis} delta-V (km/h)', or give --column {axis}=HEADER"
    )


def _of_kind(table: Table, kind: str) -> list[str]:
    """The plainest title, or else all that claim the role."""
    return [kind] if kind in table.columns else [name for name in table.columns if titles.kind(name) == kind]


def _candidates(table: Table, axes: Sequence[str], ending: str) -> dict[str, list[str]]:
    return {axis: names for axis in axes if (names := _of_kind(table, axis + ending))}


def _readable(read: Reader, name: str) -> bool:
    try:
        read(name)
    except InputError:
        return False
    return True


def _one_of(table: Table, axis: str, names: list[str], read: Reader) -> str:
    if len(names) == 1:
        return names[0]
    names = sorted(names, key=lambda name: titles.stated_unit(table, name) == "mph")
    sizes_kmh = [size_kmh(read(name)) for name in names]
    if max(sizes_kmh) - min(sizes_kmh) > max(_SAME_KMH, _SAME_SHARE * abs(sizes_kmh[0])):
        found = listed(
            [f"{table.titles[name]!r} {size:+.0f} km/h" for name, size in zip(names, sizes_kmh, strict=True)]
        )
        cause = f"the {axis} columns disagree: {found}; choose with --column {axis}=HEADER"
        raise table.error(table.header_line, cause)
    return names[0]


def _question(table: Table, name: str, missing: Sequence[str]) -> InputError:
    title = table.titles[name]
    choices = ", ".join(_flag(role, title) for role in missing)
    sign = ". If a frontal impact is positive in it, add --x-positive rearward" * (LONGITUDINAL in missing)
    return table.error(
        table.header_line,
        f"{title!r} could change the result, but its axis or sign is not clear. "
        f"Give {choices} or {_flag(IGNORE, title)}{sign}",
    )


def _flag(role: str, title: str) -> str:
    return f"--column {shlex.quote(f'{role}={title}')}"


def _moves(table: Table, name: str) -> bool:
    """An acceleration that stays within what Part 563 calls rest adds to no event."""
    unit = titles.stated_unit(table, name) or "g"
    values = [value for cell in set(table.columns[name]) if cell for value in numbers.readings(cell).values()]
    return bool(values) and (max(values) - min(values)) * units.ACCELERATION.get(unit, 1.0) > ACTIVE_G


def _adds_to(recording: Recording, name: str, read: Reader) -> bool:
    """Beside an axis, a delta-V of no axis is often that axis, worked out by somebody."""
    if not _readable(read, name):
        return False  # a note or a speed, and no running total
    other_kmh = abs(size_kmh(read(name)))
    [channel] = recording.values()
    own_kmh = abs(size_kmh(channel))
    return other_kmh >= TRIGGER_KMH and abs(other_kmh - own_kmh) > max(_SAME_KMH, _REST_SHARE * own_kmh)


def _pulse_kmh(table: Table, name: str, times_s: list[float], g_per_unit: float) -> float:
    """The delta-V of a column of text, if it is shaped like a pulse: unlike a counter or a switch. Otherwise 0."""
    cells = table.columns[name]
    readings = {cell: numbers.readings(cell or "") for cell in set(cells)}
    mark = "," if any(list(each) == [","] for each in readings.values()) else "."
    if len(readings) <= 2 or not all(
        abs(each.get(mark, float("inf"))) <= units.MAX_VALUE for each in readings.values()
    ):
        return 0.0
    rest = median(readings[cell][mark] for cell in cells[:3])
    values = [(readings[cell][mark] - rest) * g_per_unit for cell in cells]
    if max(abs(values[0]), abs(median(values[-3:]))) > _REST_SHARE * max(map(abs, values)):
        return 0.0
    return abs(size_kmh(Channel(table.path, times_s, values)))
