"""A trace as a table, delimited or xlsx, with or without a header."""

import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from aacn.errors import InputError
from aacn.pulse.formats import delta_v, titles, units
from aacn.pulse.formats.clock import check_times
from aacn.pulse.formats.plausible import never_settles, refuse_impossible
from aacn.pulse.formats.recording import ANY_AXIS, AXES, LATERAL, ROLL, TIME, Channel, Options, Recording
from aacn.pulse.motion import ACTIVE_G
from aacn.tables import Table, numbers, read_table
from aacn.tables.header import Recognise
from aacn.tables.roles import IGNORE, notice, tell_columns
from aacn.tables.unix_time import unix_unit

# Read as milliseconds, a shorter trace could not hold Part 563's 20 ms window.
_SURELY_SECONDS = 20
_MOTION = units.ACCELERATION | units.DELTA_V


def read(path: Path, options: Options) -> Recording:
    table = _open(path, options)
    if table.header_line == 0 and re.fullmatch(r"\.\d{3}", path.suffix):
        return _unindexed(table, options)
    names = _choose(table, options)
    recording = _channels(table, names, options)
    used = {name.replace(ANY_AXIS, options.axes[0]): table.titles[name] for name in (TIME, *names.values())}
    unused = [title for name, title in table.titles.items() if name not in (TIME, *names.values())]
    tell_columns(path, used, [*unused, *table.ignored])
    return recording


def read_bare(path: Path, options: Options) -> Channel:
    """Two columns, of which the second is known to be an acceleration."""
    table = _table(path, options, {}, None)
    names = [name for name in table.columns if name != TIME]
    if len(names) != 1:
        raise table.error(table.header_line, "expected two columns, time and acceleration")
    return _channels(table, {ANY_AXIS: names[0]}, options)[ANY_AXIS]


def _open(path: Path, options: Options) -> Table:
    roles = {title: role for role, title in options.columns.items()} | dict.fromkeys(options.ignored, IGNORE)
    try:
        return _table(path, options, roles, titles.recognise)
    except InputError:
        # A comment above bare numbers may have passed for a header.
        with suppress(InputError):
            if path.is_file() and (table := _table(path, options, roles, None)).header_line == 0:
                return table
        raise


def _table(path: Path, options: Options, roles: Mapping[str, str], recognise: Recognise | None) -> Table:
    table = read_table(
        path,
        list(titles.COLUMNS.values()),
        encoding=options.encoding,
        decimal=options.decimal,
        headerless=(TIME, ANY_AXIS),
        roles=roles,
        recognise=recognise,
    )
    if TIME not in table.columns:
        raise table.error(table.header_line, "no time column; name it 'time (s)', or give --column time=HEADER")
    return table


def _unindexed(table: Table, options: Options) -> Recording:
    """NHTSA names a channel's file by its number. Only its index says what it measures, and that is missing."""
    role = next(name for name in table.columns if name != TIME)
    assumed = replace(options, unit=options.unit or "g", time_unit=options.time_unit or "s")
    recording = _channels(table, {role: role}, assumed)
    index = table.path.with_suffix(".EV5").name
    if options.unit is None:
        refuse_impossible(recording[role])
        if never_settles(recording[role]):
            raise InputError(
                f"{table.path}: this does not look like a vehicle's acceleration, since it never returns to rest. "
                f"Put {index} beside it, which says what it measures, or give --unit g if you know that it is one"
            )
    axis = options.axes[0] if role == ANY_AXIS else role
    notice(table.path, f"no {index} is beside it, so it was taken for a {axis} acceleration in {assumed.unit}")
    return recording


def _choose(table: Table, options: Options) -> dict[str, str]:
    """The name in `table` of the column in each role."""
    names = {}
    for axis in options.axes:
        if found := [name for name in (axis, axis + titles.DELTA_V) if name in table.columns]:
            names[axis] = found[0]
    if ANY_AXIS in table.columns and options.axes[0] not in names:
        names[options.axes[0]] = ANY_AXIS
    if missing := [axis for axis in options.axes if axis not in names]:
        _ask_about_unclear(table, missing, needed=not names)
    if not names:
        axis, letter = options.axes[0], "y" if options.axes[0] == LATERAL else "x"
        raise InputError(
            f"{table.path}: no {axis} acceleration or delta-V; name its column like '{letter} (g)', "
            f"'{letter} (m/s2)' or '{axis} delta-V (km/h)', or give --column {axis}=HEADER"
        )
    if ROLL in table.columns and (ROLL in options.columns or _stated_unit(table, ROLL) in units.ROLL_RATE):
        names[ROLL] = ROLL
    return names


def _ask_about_unclear(table: Table, missing: list[str], *, needed: bool) -> None:
    for name, title in table.titles.items():
        if name.startswith(titles.UNCLEAR) and (needed or _could_matter(table, name)):
            choices = ", ".join(f"--column {shlex.quote(f'{role}={title}')}" for role in missing)
            raise table.error(
                table.header_line,
                f"{title!r} could change the result, but its axis or sign is not clear. With +X forward and +Y to the "
                f"right, give {choices} or --column {shlex.quote(f'{IGNORE}={title}')}",
            )


def _could_matter(table: Table, name: str) -> bool:
    """An acceleration that stays within what Part 563 calls rest adds to no event."""
    unit = table.units.get(name, "g")
    if unit in units.DELTA_V:
        return False  # beside an axis, a delta-V of no axis is a result that somebody worked out
    values = [value for cell in set(table.columns[name]) if cell for value in numbers.readings(cell).values()]
    return bool(values) and (max(values) - min(values)) * units.ACCELERATION.get(unit, 1.0) > ACTIVE_G


def _channels(table: Table, names: Mapping[str, str], options: Options) -> Recording:
    times_s, origin_s = _times_s(table, options)
    recording = {}
    for role, name in names.items():
        if role == ROLL:
            unit = _unit(table, name, units.ROLL_RATE, None, None)
        else:
            unit = _unit(
                table, name, units.DELTA_V if name.endswith(titles.DELTA_V) else _MOTION, "--unit", options.unit
            )
        if unit in units.DELTA_V:
            channel = delta_v.read_channel(table, name, unit, times_s, options)
        else:
            scale = (units.ACCELERATION | units.ROLL_RATE)[unit]
            channel = Channel(table.path, times_s, [value * scale for value in _values(table, name)])
        recording[role] = replace(channel, origin_s=origin_s)
    return recording


def _times_s(table: Table, options: Options) -> tuple[list[float], float]:
    """The times, and what they count from."""
    values = _values(table, TIME)
    since_1970 = unix_unit(values[0])
    plainly = since_1970 or ("s" if values[-1] - values[0] < _SURELY_SECONDS else None)
    stated = _stated_unit(table, TIME) or options.time_unit
    unit = _unit(table, TIME, units.TIME, "--time-unit", options.time_unit if stated else plainly)
    # A clock that the file gives in seconds or milliseconds is reported as it stands.
    origin = values[0] if since_1970 and unit != "s" and stated != "ms" else 0.0
    times_s = [(value - origin) * units.TIME[unit] for value in values]
    check_times(table.path, times_s, table.lines)
    return times_s, origin * units.TIME[unit]


def _values(table: Table, name: str) -> list[float]:
    values = table.columns[name]
    if None in values:
        raise table.error(table.lines[values.index(None)], f"{table.titles[name]!r} has no value")
    return values


def _stated_unit(table: Table, name: str) -> str | None:
    title = table.titles[name]
    if titles.two_units(title):
        return "km/h"
    stated, plain = table.units.get(name), titles.plain_unit(name, title)
    # The end of "roll_deg_s" is no unit of its own.
    return plain if plain and name == ROLL and stated not in units.ROLL_RATE else stated or plain


def _unit(table: Table, name: str, known: Mapping[str, float], flag: str | None, given: str | None) -> str:
    title, stated, choices = table.titles[name], _stated_unit(table, name), " or ".join(known)
    unit = units.named(stated, known) if stated else given
    if stated and unit is None:
        leave_out = f"; --column {shlex.quote(f'{IGNORE}={title}')} leaves it out" * (name in AXES)
        raise table.error(table.header_line, f"{title!r} is in {stated}, not in {choices}{leave_out}")
    if unit not in known:
        cure = f"give {flag} {choices}" if flag else f"add {choices} to its title"
        raise InputError(f"{table.path}: the unit of {title!r} is not stated; {cure}")
    if given not in (None, unit):
        raise table.error(table.header_line, f"{title!r} is in {unit}, but {flag} says {given}")
    return unit
