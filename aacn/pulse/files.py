"""Traces from files: NHTSA's ASCII channels, and tables whose header names the units."""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from aacn.errors import InputError
from aacn.pulse.trace import STANDARD_GRAVITY_MS2, Trace
from aacn.tables import Number, Table, fold, read_table

MIN_RATE_HZ = 20
MAX_RATE_HZ = 1_000_000
_MAX_GAP_STEPS = 5
_MAX_VALUE = 1e15
# Read as milliseconds, a shorter trace could not hold Part 563's 20 ms window.
_SURELY_SECONDS = 20


class _Quantity(NamedTuple):
    names: Sequence[str]
    # What to multiply by, for each unit.
    units: Mapping[str, float]
    option: str


_IN_G = {"g": 1.0, "m/s2": 1 / STANDARD_GRAVITY_MS2, "mg": 0.001}
_SPELLINGS = {
    "s": ("sec", "secs", "seconds"),
    "ms": ("msec", "millis", "milliseconds"),
    "g": ("g's",),
    "m/s2": ("mps2", "m/s/s", "m/sec2"),
    "mg": ("milli-g",),
    "deg/s": ("dps", "deg/sec"),
}
_ACCELERATION = ("acceleration", "accel", "acc", "a", "accelerometer", "linear acceleration")


def _axis(*names: str) -> list[str]:
    pairs = [(name, word) for name in names for word in _ACCELERATION]
    return [*names, *(f"{name} {word}" for name, word in pairs), *(f"{word} {name}" for name, word in pairs)]


_QUANTITIES = {
    "time": _Quantity(("time", "t", "timestamp", "elapsed", "elapsed time"), {"s": 1.0, "ms": 0.001}, "--time-unit"),
    "longitudinal": _Quantity(_axis("longitudinal", "long", "x"), _IN_G, "--unit"),
    "lateral": _Quantity(_axis("lateral", "lat", "y"), _IN_G, "--unit"),
    # Of no stated axis: that of the file's place on the command line.
    "acceleration": _Quantity(_ACCELERATION, _IN_G, "--unit"),
    "roll": _Quantity(("roll rate", "roll", "gyro x"), {"deg/s": 1.0, "rad/s": math.degrees(1)}, ""),
}


def _columns() -> list[Number]:
    """A column for each quantity in each unit, and one for it without a unit."""
    columns = []
    for name, quantity in _QUANTITIES.items():
        if quantity.option:
            # A bare "lat" or "long" is a position.
            bare = tuple(each for each in quantity.names if each not in ("lat", "long"))
            columns.append(Number(name, -_MAX_VALUE, _MAX_VALUE, aliases=bare))
        for unit in quantity.units:
            spellings = (unit, *_SPELLINGS.get(unit, ()))
            aliases = tuple(f"{each} {spelling}" for each in quantity.names for spelling in spellings)
            columns.append(Number(f"{name} ({unit})", -_MAX_VALUE, _MAX_VALUE, aliases=aliases))
    return columns


@dataclass(frozen=True)
class _Recording:
    times_s: list[float]
    channels: dict[str, list[float]]


def read_trace(
    path: Path,
    lateral: Path | None = None,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    range_g: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Trace:
    """`unit` and `time_unit` are for files that do not state theirs. The limits on size are those of aacn.tables."""
    if range_g is not None and not 0 < range_g < math.inf:
        raise InputError("--range-g must be above 0")
    given = {"--unit": _unit("longitudinal", unit), "--time-unit": _unit("time", time_unit)}
    main = _read(path, given, encoding, decimal)
    x = main.channels.get("longitudinal") or main.channels.get("acceleration")
    if x is None:
        raise InputError(f"{path}: no longitudinal acceleration; name its column like 'x (g)', 'x (m/s2)' or 'x (mg)'")
    start_s, count = main.times_s[0], len(main.times_s)
    step_s = (main.times_s[-1] - start_s) / (count - 1)
    grid_s = [start_s + index * step_s for index in range(count)]
    y_times_s, y = main.times_s, main.channels.get("lateral")
    if lateral is not None:
        side = _read(lateral, given, encoding, decimal)
        y_times_s, y = side.times_s, side.channels.get("lateral") or side.channels.get("acceleration")
        if y is None:
            raise InputError(
                f"{lateral}: no lateral acceleration; name its column like 'y (g)', 'y (m/s2)' or 'y (mg)'"
            )
        if max(y_times_s[0] - start_s, grid_s[-1] - y_times_s[-1]) > _MAX_GAP_STEPS * step_s:
            raise InputError(f"{lateral}: does not cover the time of {path}, {start_s:g} to {grid_s[-1]:g} s")
    roll = main.channels.get("roll")
    return Trace(
        rate_hz=round(1 / step_s, 6),
        longitudinal_g=_resampled(main.times_s, x, grid_s),
        lateral_g=y and _resampled(y_times_s, y, grid_s),
        roll_deg_s=roll and _resampled(main.times_s, roll, grid_s),
        start_s=start_s,
        range_g=range_g,
    )


def _unit(name: str, given: str | None) -> str | None:
    if given is None:
        return None
    quantity = _QUANTITIES[name]
    for unit in quantity.units:
        if fold(given) in map(fold, (unit, *_SPELLINGS.get(unit, ()))):
            return unit
    raise InputError(f"{quantity.option} must be {' or '.join(quantity.units)}, not {given!r}")


def _read(path: Path, given: Mapping[str, str | None], encoding: str | None, decimal: str | None) -> _Recording:
    table = read_table(path, _columns(), encoding=encoding, decimal=decimal, headerless=("time", "acceleration"))
    # NHTSA names a channel's file by its number, and gives acceleration in g against seconds.
    if table.header_line == 0 and re.fullmatch(r"\.\d{3}", path.suffix):
        given = {"--unit": given["--unit"] or "g", "--time-unit": given["--time-unit"] or "s"}
    channels: dict[str, list[float]] = {}
    for column, values in table.columns.items():
        name, _, stated = column.removesuffix(")").partition(" (")
        if name in channels:
            raise table.error(table.header_line, f"two columns are {name}; remove or rename one")
        if None in values:
            raise table.error(table.lines[values.index(None)], f"{column} has no value")
        quantity = _QUANTITIES[name]
        option = given.get(quantity.option)
        if stated and option and stated != option:
            raise table.error(table.header_line, f"{name} is in {stated}, but {quantity.option} says {option}")
        unit = stated or option or ("s" if name == "time" and values[-1] - values[0] < _SURELY_SECONDS else None)
        if unit is None:
            choices = " or ".join(quantity.units)
            raise InputError(f"{path}: the unit of {name} is not stated; give {quantity.option} {choices}")
        channels[name] = [value * quantity.units[unit] for value in values]
    if "time" not in channels:
        raise table.error(table.header_line, "no time column; name it 'time (s)' or 'time (ms)'")
    times_s = channels.pop("time")
    _check_times(table, times_s)
    return _Recording(times_s, channels)


def _check_times(table: Table, times_s: list[float]) -> None:
    steps_s = [later - earlier for earlier, later in pairwise(times_s)]
    if not steps_s:
        raise table.error(table.lines[0], "one sample is not a trace")
    usual_s = median(steps_s)
    for line, step_s in zip(table.lines[1:], steps_s, strict=True):
        if step_s <= 0:
            raise table.error(line, "time does not increase")
        if step_s > _MAX_GAP_STEPS * usual_s > 0:
            raise table.error(line, f"a gap of {step_s:g} s, where samples are {usual_s:g} s apart; split the file")
    if not MIN_RATE_HZ <= round(1 / usual_s, 3) <= MAX_RATE_HZ:
        limits = f"{MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz"
        raise InputError(f"{table.path}: the sample rate of {1 / usual_s:g} Hz is outside {limits}; check --time-unit")


def _resampled(times_s: list[float], values: list[float], grid_s: list[float]) -> list[float]:
    """Loggers' clocks jitter, and a second file has a clock of its own."""
    resampled = []
    for time_s in grid_s:
        after = min(max(bisect_right(times_s, time_s), 1), len(times_s) - 1)
        share = min(max((time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1]), 0.0), 1.0)
        resampled.append(values[after - 1] + round(share, 6) * (values[after] - values[after - 1]))
    return resampled
