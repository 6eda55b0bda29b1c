"""A trace as a table, delimited or xlsx, with or without a header."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from aacn.errors import InputError
from aacn.pulse.cfc import class_for
from aacn.pulse.formats import choice, delta_v, titles, units
from aacn.pulse.formats.clock import check_times
from aacn.pulse.formats.plausible import never_settles, refuse_impossible
from aacn.pulse.formats.recording import ANY_AXIS, AXES, ROLL, TIME, Channel, Options, Recording
from aacn.pulse.formats.text import numbered_lines
from aacn.tables import Column, Table, Text, numbers, read_table
from aacn.tables.header import Recognise
from aacn.tables.languages import in_english
from aacn.tables.roles import IGNORE, notice, tell_columns
from aacn.tables.unix_time import unix_unit

# Read as milliseconds, a shorter trace could not hold Part 563's 20 ms window.
_SURELY_SECONDS = 20
_MOTION = units.ACCELERATION | units.DELTA_V


def read(path: Path, options: Options) -> Recording:
    table = _open(path, options)
    if table.header_line == 0 and re.fullmatch(r"\.\d{3}", path.suffix):
        return _unindexed(table, options)
    times_s, origin_s = _times_s(table, options)
    reader = cache(partial(_channel, table, options, times_s, origin_s))
    slow = class_for((len(times_s) - 1) / (times_s[-1] - times_s[0])) is None
    names = choice.choose(table, reader, options, slow=slow)
    recording = {role: reader(name) for role, name in names.items()}
    choice.ask_about_unclear(table, reader, names.values(), recording, options)
    if not any(each.from_delta_v for each in recording.values()):
        _look_at_the_rest(table, times_s, names, recording, options)
    if not names:
        raise choice.nothing_to_read(table, options.axes[0])
    if ROLL in table.columns and (ROLL in options.columns or titles.stated_unit(table, ROLL) in units.ROLL_RATE):
        names[ROLL], recording[ROLL] = ROLL, reader(ROLL)
    used = {role + titles.DELTA_V * recording[role].from_delta_v: table.titles[name] for role, name in names.items()}
    unused = [title for name, title in table.titles.items() if name not in (TIME, *names.values())]
    tell_columns(path, {TIME: table.titles[TIME]} | used, [*unused, *table.ignored])
    return recording


def read_bare(path: Path, options: Options) -> Channel:
    """Two columns, of which the second is known to be an acceleration."""
    table = _table(path, options, {}, None)
    names = [name for name in table.columns if name != TIME]
    if len(names) != 1:
        raise table.error(table.header_line, "expected two columns, time and acceleration")
    return _channel(table, options, *_times_s(table, options), names[0])


def _look_at_the_rest(
    table: Table, times_s: list[float], names: Mapping[str, str], recording: Recording, options: Options
) -> None:
    """A column of no stated unit is tried in that of the axis beside it."""
    stated = (titles.stated_unit(table, name) for name in names.values())
    g_per_unit = units.ACCELERATION.get(next(stated, None) or options.unit or "g", 1.0)
    choice.tell_of_z(table, times_s, g_per_unit, recording.values())
    missing = [axis for axis in options.axes if axis not in names]
    counts = Counter(in_english(title) for title in table.ignored if title not in table.dismissed)
    unknown = {title for title, count in counts.items() if count == 1 and titles.says_nothing(title)}

    def recognise(title: str) -> Column | None:
        return Text(f"{titles.UNKNOWN}: {title}") if title.strip() in unknown else titles.recognise(title)

    # Only now is it known which line is the header. A pipe cannot be read again.
    if not (missing and unknown and table.header_line and table.path.is_file()):
        return
    try:
        wider = _table(table.path, options, _roles(options), recognise)
    except InputError:
        return  # they hold prose, too long or in another alphabet
    choice.ask_about_pulses(wider, times_s, g_per_unit, missing)


def _roles(options: Options) -> dict[str, str]:
    # A cell that holds two units is no number.
    roles = {title: role + titles.DELTA_V * bool(titles.two_units(title)) for role, title in options.columns.items()}
    return roles | dict.fromkeys(options.ignored, IGNORE)


def _open(path: Path, options: Options) -> Table:
    roles = _roles(options)
    try:
        return _table(path, options, roles, titles.recognise)
    except InputError:
        if not path.is_file():
            raise
        # A comment above bare numbers may have passed for a header.
        with suppress(InputError):
            if (table := _table(path, options, roles, None)).header_line == 0:
                return table
        if (width := _bare_width(path, options)) <= 2:
            raise
    if not any(axis in options.columns for axis in AXES):
        raise InputError(
            f"{path}: its {width} columns have no titles; give their numbers, as in --column time=1 "
            "--column longitudinal=2 --column lateral=3"
        )
    roles = roles if TIME in options.columns else {"1": TIME} | roles
    return _table(path, options, roles, None, [f"column {number}" for number in range(1, width + 1)])


def _bare_width(path: Path, options: Options) -> int:
    """How many numbers the first line holds, if it holds nothing else."""
    with suppress(InputError):
        first = next((text for _, text in numbered_lines(path, options.encoding) if not text.startswith("#")), "")
        for delimiter in (";", "\t", "|", ",", None):
            if len(cells := first.split(delimiter)) > 1:
                return len(cells) if all(map(numbers.readings, cells)) else 0
    return 0


def _table(
    path: Path,
    options: Options,
    roles: Mapping[str, str],
    recognise: Recognise | None,
    headerless: Sequence[str] = (TIME, ANY_AXIS),
) -> Table:
    paired = [Text(role, may_say_unknown=True) for role in roles.values() if role.endswith(titles.DELTA_V)]
    table = read_table(
        path,
        [*titles.COLUMNS.values(), *paired],
        encoding=options.encoding,
        decimal=options.decimal,
        headerless=headerless,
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
    recording = {role: _channel(table, assumed, *_times_s(table, assumed), role)}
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


def _channel(table: Table, options: Options, times_s: list[float], origin_s: float, name: str) -> Channel:
    if name == ROLL:
        unit = _unit(table, name, units.ROLL_RATE, None, None)
    else:
        known = units.DELTA_V if titles.kind(name).endswith(titles.DELTA_V) else _MOTION
        unit = _unit(table, name, known, "--unit", options.unit)
    if unit in units.DELTA_V:
        channel = delta_v.read_channel(table, name, unit, times_s, options)
    else:
        scale = (units.ACCELERATION | units.ROLL_RATE)[unit]
        channel = Channel(table.path, times_s, [value * scale for value in _values(table, name)])
    return replace(channel, origin_s=origin_s, y_positive="left" if titles.says_left(table.titles[name]) else None)


def _times_s(table: Table, options: Options) -> tuple[list[float], float]:
    """The times, and what they count from."""
    values = _values(table, TIME)
    since_1970 = unix_unit(values[0])
    plainly = since_1970 or ("s" if values[-1] - values[0] < _SURELY_SECONDS else None)
    stated = titles.stated_unit(table, TIME) or options.time_unit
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


def _unit(table: Table, name: str, known: Mapping[str, float], flag: str | None, given: str | None) -> str:
    title, stated, choices = table.titles[name], titles.stated_unit(table, name), units.choices(known)
    unit = units.named(stated, known) if stated else given
    if stated and unit is None:
        leave_out = f"; --column {shlex.quote(f'{IGNORE}={title}')} leaves it out" * (name not in (TIME, ROLL))
        raise table.error(table.header_line, f"{title!r} is in {stated}, not in {choices}{leave_out}")
    if unit is None or unit not in known:
        cure = f"give {flag} {choices}" if flag else f"add {choices} to its title"
        raise InputError(f"{table.path}: the unit of {title!r} is not stated; {cure}")
    if given not in (None, unit):
        raise table.error(table.header_line, f"{title!r} is in {unit}, but {flag} says {given}")
    return unit
