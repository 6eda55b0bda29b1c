"""Which columns are times, and so when each sample was taken."""

import re
from dataclasses import replace

import numpy as np

from aacn.tables import fold
from rf_monitor.reading import units
from rf_monitor.reading.channel import Channel, Column
from rf_monitor.reading.options import ReadOptions
from rf_monitor.trace import Floats

MAX_CHANNELS = 256
DAY_S = 86_400
SURELY_SECONDS = 7200
"""As milliseconds, a shorter span could not hold a test."""
_UNIX_S = (1e9, 4e9)
_TIME = re.compile(r"t|x|xaxis|xvalue|zeit|temps|tiempo|tempo|tijd|elapsed.*|.*time|time.*")
_COUNTER = re.compile(r"|n|i|no|nr|id|idx|index|row|samples?|sample(no|number|index)|count|seq|sequence|unnamed0")


def is_a_time(name: str) -> bool:
    return bool(_TIME.fullmatch(fold(name)))


def since_first_s(time_of_day_s: Floats) -> Floats:
    """A time that falls by more than half a day has passed midnight."""
    days = np.cumsum(np.diff(time_of_day_s, prepend=time_of_day_s[:1]) < -DAY_S / 2)
    return np.round(time_of_day_s + days * DAY_S - time_of_day_s[:1], 6)


def with_times(columns: list[Column], options: ReadOptions) -> tuple[list[Channel], list[str]]:
    """A column goes by the nearest column of times to its left, or else by the first. --rate wins over all."""
    if len(columns) > MAX_CHANNELS:
        raise ValueError(f"more than the limit of {MAX_CHANNELS} channels")
    columns = [each for each in columns if np.isfinite(each.values).any()]
    clocks = _clocks(columns, options)
    if not clocks and len(columns) > 1 and _may_be_time(columns[0], options):
        clocks = [0]
    notes: list[str] = []
    times_s = {} if options.rate_hz else {index: _seconds(columns[index], options, notes) for index in clocks}
    channels = []
    for index, column in enumerate(columns):
        if index in clocks or (_COUNTER.fullmatch(fold(column.name)) and _rises(column.values)):
            continue
        if times_s:
            time_s = times_s[max((each for each in clocks if each < index), default=clocks[0])]
        elif step_s := (1 / options.rate_hz if options.rate_hz else column.step_s):
            time_s = column.start_s + np.arange(len(column.values)) * step_s
        else:
            raise ValueError(
                "it has no column of times in plain numbers; give --time-column, or its sample rate with --rate"
            )
        # "Antenna S" is not in seconds, or it would have been a clock.
        channels.append(_channel(replace(column, unit=None) if column.unit in units.SECONDS else column, time_s))
    if not channels:
        raise ValueError("it has no column of readings")
    return channels, [describe(channels), *notes]


def describe(channels: list[Channel]) -> str:
    time_s = channels[0].time_s
    names = ", ".join(each.name + (f" ({each.unit})" if each.unit else "") for each in channels[:8])
    more = f" and {len(channels) - 8} more" if len(channels) > 8 else ""
    return f"Read {names}{more}: {len(time_s):,} samples from {time_s[0]:g} to {time_s[-1]:g} s."


def _clocks(columns: list[Column], options: ReadOptions) -> list[int]:
    """A name such as "Airtime" makes no clock of readings that go up and down."""
    if options.time_column is not None:
        wanted = {fold(options.time_column), fold(units.name_and_unit(options.time_column)[0])}
        if not (given := [index for index, each in enumerate(columns) if fold(each.name) in wanted]):
            there = ", ".join(repr(each.name) for each in columns[:20])
            raise ValueError(f"--time-column {options.time_column!r}: its columns are {there}")
        return given
    named = [i for i, each in enumerate(columns) if each.unit in units.SECONDS or is_a_time(each.name)]
    sound = [index for index in named if _runs_on(columns[index].values)]
    return sound or [index for index in named[:1] if columns[index].unit not in units.LEVELS]


def _runs_on(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return not len(steps) or bool(np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps < 0))


def _rises(values: Floats) -> bool:
    return bool(np.all(np.diff(values) > 0))


def _may_be_time(column: Column, options: ReadOptions) -> bool:
    """0, 1, 2 and so on may as well be a count of samples."""
    counts = bool(np.all(np.diff(column.values) == 1))
    return column.unit is None and _rises(column.values) and (not counts or options.time_unit is not None)


def _seconds(column: Column, options: ReadOptions, notes: list[str]) -> Floats:
    first, last = float(np.nanmin(column.values)), float(np.nanmax(column.values))
    unit = column.unit if column.unit in units.SECONDS else units.spelt(options.time_unit or "")
    if unit is None:
        dates = (each for each, size in units.SECONDS.items() if _UNIX_S[0] < first * size < _UNIX_S[1])
        unit = next(dates, "s" if last - first <= SURELY_SECONDS else None)
        if unit is None or column.unit:
            raise ValueError(f"{column.name!r} runs from {first:g} to {last:g} in no known unit; give --time-unit")
        notes.append(f"{column.name} names no unit, and was read as {unit}; --time-unit says otherwise.")
    if first * units.SECONDS[unit] > _UNIX_S[0]:
        notes.append(f"{column.name} is Unix time, and is counted from its first sample.")
        return (column.values - first) * units.SECONDS[unit]
    return column.values * units.SECONDS[unit]


def _channel(column: Column, time_s: Floats) -> Channel:
    length = min(len(time_s), len(column.values))
    time_s, values = time_s[:length], column.values[:length]
    if not (timed := np.isfinite(time_s)).all():
        time_s, values = time_s[timed], values[timed]
    if not len(time_s):
        raise ValueError(f"{column.name!r} has no times; give its sample rate with --rate")
    if len(stalls := np.flatnonzero(np.diff(time_s) <= 0)):
        before, after = time_s[stalls[0]], time_s[stalls[0] + 1]
        raise ValueError(
            f"time must rise, but sample {stalls[0] + 2} is at {after:g} s, after {before:g} s; "
            "if the samples are evenly spaced, give --rate"
        )
    return Channel(column.name, column.unit, time_s, values)
