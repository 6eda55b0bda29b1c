"""Traces from files: NHTSA's and ISO-MME's channels and tests, and tables of acceleration or of delta-V."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from aacn.errors import InputError
from aacn.pulse.formats import delta_v, iso_mme, nhtsa, table, units
from aacn.pulse.formats.clock import MAX_GAP_STEPS, MAX_RATE_HZ, MIN_RATE_HZ
from aacn.pulse.formats.plausible import refuse_impossible
from aacn.pulse.formats.recording import ANY_AXIS, LATERAL, LONGITUDINAL, ROLL, TIME, Channel, Options, Recording
from aacn.pulse.motion import KMH_PER_G_S
from aacn.pulse.trace import Trace
from aacn.tables import numbers
from aacn.tables.roles import IGNORE, notice, parse_roles

__all__ = ["MAX_RATE_HZ", "MIN_RATE_HZ", "read_trace"]


def read_trace(
    path: Path,
    lateral: Path | None = None,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    range_g: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Sequence[str] | None = None,
    vehicle: str | None = None,
    y_positive: str | None = None,
    x_positive: str | None = None,
) -> Trace:
    """`path` is a file or a test's folder. What was used of it, and what was not, is told by an `InputNotice`.

    `unit` and `time_unit` are for files that do not state theirs. `x_positive` (forward or rearward) and `y_positive`
    (left or right) say where the file's axes point. Each of `columns` is ROLE=HEADER, and `vehicle` chooses in a test
    of several. The limits on size are those of aacn.tables.
    """
    if range_g is not None and not 0 < range_g < math.inf:
        raise InputError("--range-g must be above 0")
    if y_positive not in (None, "left", "right"):
        raise InputError(f"--y-positive must be left or right, not {y_positive!r}")
    if x_positive not in (None, "forward", "rearward"):
        raise InputError(f"--x-positive must be forward or rearward, not {x_positive!r}")
    numbers.check_mark(decimal)
    unit = _given("--unit", unit, units.ACCELERATION | units.DELTA_V)
    options = Options(unit, _given("--time-unit", time_unit, units.TIME), encoding, decimal, vehicle=vehicle)
    options = _with_columns(options, columns)
    recording = _read(path, options) if lateral is None else _read_pair(path, lateral, options)
    axes = [recording[axis] for axis in (LONGITUDINAL, LATERAL) if axis in recording]
    _check(axes, vehicle)
    if LONGITUDINAL in recording:
        recording[LONGITUDINAL] = _forward(recording[LONGITUDINAL], x_positive)
    if LATERAL in recording:
        recording[LATERAL] = _to_the_right(recording[LATERAL], y_positive)
    return _trace(recording, axes, range_g)


def _given(flag: str, text: str | None, known: Mapping[str, float]) -> str | None:
    if text is not None and units.named(text, known) is None:
        raise InputError(f"{flag} must be {units.choices(known)}, not {text!r}")
    return text and units.named(text, known)


def _with_columns(options: Options, pairs: Sequence[str] | None) -> Options:
    roles = parse_roles(pairs, (TIME, LONGITUDINAL, LATERAL, ROLL))
    columns: dict[str, str] = {}
    for title, role in roles.items():
        if role != IGNORE and columns.setdefault(role, title) != title:
            raise InputError(f"--column gives the role {role} to both {columns[role]!r} and {title!r}")
    return replace(options, columns=columns, ignored=[title for title, role in roles.items() if role == IGNORE])


def _read(path: Path, options: Options) -> Recording:
    if path.suffix.lower() == ".zip":
        raise InputError(f"{path}: unpack it, and name the test's folder")
    if iso_mme.is_channel(path, options.encoding):
        recording = iso_mme.read(path, options)
    elif index := nhtsa.index_of(path):
        recording = nhtsa.read(path, index, options)
    else:
        recording = iso_mme.read(path, options) if iso_mme.is_test(path) else table.read(path, options)
    return {options.axes[0] if role == ANY_AXIS else role: channel for role, channel in recording.items()}


def _read_pair(path: Path, lateral: Path, options: Options) -> Recording:
    def only(*roles: str) -> dict[str, str]:
        return {role: title for role, title in options.columns.items() if role in roles}

    main = _read(path, replace(options, axes=(LONGITUDINAL,), columns=only(TIME, LONGITUDINAL, ROLL)))
    if LONGITUDINAL not in main:
        raise InputError(f"{path}: it is lateral; name the longitudinal channel first, and this one with --lateral")
    side = _read(lateral, replace(options, axes=(LATERAL,), columns=only(TIME, LATERAL), ignored=()))
    if LATERAL not in side:
        raise InputError(f"{lateral}: it is longitudinal, so it cannot be the --lateral channel")
    x, y = main[LONGITUDINAL], side[LATERAL]
    if x.vehicle and y.vehicle and x.vehicle != y.vehicle:
        raise InputError(f"{lateral}: it is of vehicle {y.vehicle}, but {path} is of vehicle {x.vehicle}")
    return main | {LATERAL: replace(y, times_s=[time_s + (y.origin_s - x.origin_s) for time_s in y.times_s])}


def _check(axes: Sequence[Channel], vehicle: str | None) -> None:
    first = axes[0]
    if vehicle and first.vehicle != vehicle.upper():
        whose = f"is of vehicle {first.vehicle}" if first.vehicle else "names no vehicle"
        raise InputError(f"{first.path}: it {whose}; --vehicle chooses within a test's folder")
    if first.from_delta_v != axes[-1].from_delta_v:
        raise InputError(
            f"{first.path}: one axis is an acceleration and the other a delta-V; give both alike, "
            "or leave one out with --column ignore=HEADER"
        )
    for channel in axes:
        refuse_impossible(channel)
    if first.from_delta_v:
        delta_v.refuse_steps(axes)


def _forward(longitudinal: Channel, x_positive: str | None) -> Channel:
    if (x_positive or longitudinal.x_positive) != "rearward":
        return longitudinal
    if x_positive is None:
        notice(longitudinal.path, "it says that +X points rearward, so its sign was reversed")
    return replace(longitudinal, values=[-value for value in longitudinal.values])


def _to_the_right(lateral: Channel, y_positive: str | None) -> Channel:
    side = y_positive or lateral.y_positive
    if side is None:
        notice(lateral.path, "+Y was taken to point right, as in SAE J211; for ISO 8855 give --y-positive left")
    elif side == "left" and y_positive is None:
        notice(lateral.path, "it says that +Y points left, so its sign was reversed")
    return replace(lateral, values=[-value for value in lateral.values]) if side == "left" else lateral


def _trace(recording: Recording, axes: Sequence[Channel], range_g: float | None) -> Trace:
    first, last = axes[0], axes[-1]
    start_s, end_s = first.times_s[0], first.times_s[-1]
    steps = len(first.times_s) - 1
    step_s = (end_s - start_s) / steps
    early_s, late_s = start_s - last.times_s[0], last.times_s[-1] - end_s
    if first.from_delta_v:
        # A recorder may keep one axis for longer than the other. The shorter holds its last value.
        if last.times_s[0] > end_s or last.times_s[-1] < start_s or max(early_s, late_s) > steps * step_s * 10:
            raise InputError(f"{last.path}: is not of the time of {first.path}, {start_s:g} to {end_s:g} s")
        before, after = (max(0, round(span_s / step_s)) for span_s in (early_s, late_s))
        start_s, steps = start_s - before * step_s, before + steps + after
    elif -min(early_s, late_s) > MAX_GAP_STEPS * step_s:
        raise InputError(f"{last.path}: does not cover the time of {first.path}, {start_s:g} to {end_s:g} s")
    grid_s = [start_s + index * step_s for index in range(steps + 1)]
    count = steps if first.from_delta_v else steps + 1
    samples = {role: _resampled(channel, grid_s) for role, channel in recording.items()}
    for role, channel in recording.items():
        if channel.from_delta_v:
            samples[role] = [(later - earlier) / step_s / KMH_PER_G_S for earlier, later in pairwise(samples[role])]
    return Trace(
        rate_hz=round(1 / step_s, 6),
        longitudinal_g=samples.get(LONGITUDINAL, [0.0] * count),
        lateral_g=samples.get(LATERAL),
        roll_deg_s=samples[ROLL][:count] if ROLL in samples else None,
        start_s=start_s,
        range_g=range_g,
        lateral_only=LONGITUDINAL not in samples,
        from_delta_v=first.from_delta_v,
    )


def _resampled(channel: Channel, grid_s: list[float]) -> list[float]:
    """Loggers' clocks jitter, and a second file has a clock of its own."""
    times_s, values = channel.times_s, channel.values
    resampled = []
    for time_s in grid_s:
        after = min(max(bisect_right(times_s, time_s), 1), len(times_s) - 1)
        share = min(max((time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1]), 0.0), 1.0)
        resampled.append(values[after - 1] + round(share, 6) * (values[after] - values[after - 1]))
    return resampled
