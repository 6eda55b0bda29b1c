"""Finding and measuring impacts, by the definitions of 49 CFR 563.5."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from aacn import v1
from aacn.pulse.motion import ACTIVE_KMH, ACTIVE_WINDOW_S, motion_of
from aacn.pulse.trace import Trace

TRIGGER_KMH = 8.0
TRIGGER_WINDOW_S = 0.150
LATERAL_WINDOW_S = 0.005
MAXIMUM_WINDOW_S = 0.300
# Part 563 looks for maxima this long past an event's end. A pulse that resumes by then has only paused.
AFTER_END_S = 0.030

# A recorder's table of one event, with what some keep from before time zero, is no longer than this.
_LONGEST_RECORD_S = 0.5
_FULL_SCALE = 0.98
# The least range that accelerometers are made with is 2 g.
_MIN_FLAT_TOP_G = 1.9
_MIN_FLAT_TOP_S = 0.001


@dataclass(frozen=True)
class Event:
    """Each delta-V is its own maximum: the resultant is the peak of the vector sum, not the sum of the peaks."""

    time_zero_s: float
    end_s: float
    longitudinal_kmh: float
    lateral_kmh: float | None
    resultant_kmh: float
    direction: v1.Direction.ValueType
    clipped: bool
    force_deg: float | None = None
    """Where the force came from, clockwise from straight ahead. Unknown without both channels."""
    cut_short: bool = False
    """The trace begins or ends during the pulse, so delta-V may be larger."""


def find_events(trace: Trace) -> Iterator[tuple[Event, bool]]:
    """Every pulse in order of time, and whether it passes the trigger."""
    velocity = motion_of(trace).velocity_kmh
    for start, end in _pulses(trace, velocity):
        stop = min(end + trace.samples_in(AFTER_END_S), len(velocity) - 1)
        pulse = velocity[start : stop + 1]
        changes = _changes(pulse, trace.samples_in(MAXIMUM_WINDOW_S))
        peak = max(changes, key=abs)
        force_deg = math.degrees(math.atan2(-peak.imag, -peak.real)) % 360
        two_axes = trace.lateral_g is not None
        event = Event(
            time_zero_s=trace.time_s(_time_zero(trace, velocity, start, end)),
            end_s=trace.time_s(end),
            longitudinal_kmh=max((change.real for change in changes), key=abs),
            lateral_kmh=max((change.imag for change in changes), key=abs) if two_axes else None,
            resultant_kmh=abs(peak),
            direction=_direction(force_deg),
            clipped=any(_clipped(trace, axis[start:stop]) for axis in (trace.longitudinal_g, trace.lateral_g or ())),
            force_deg=force_deg if two_axes and not trace.lateral_only else None,
            cut_short=_cut_short(trace, velocity, start, end),
        )
        yield event, _triggers(trace, pulse)


def _pulses(trace: Trace, velocity: list[complex]) -> list[tuple[int, int]]:
    """From the start of the first 20 ms with over 0.8 km/h to the end of the first without."""
    last = len(velocity) - 1
    if trace.from_delta_v and last <= trace.samples_in(_LONGEST_RECORD_S):
        # The recorder has found the event already, and its whole km/h would make a slow tail look like pauses.
        moving = [index for index in range(last) if velocity[index + 1] != velocity[index]]
        return [(moving[0], moving[-1] + 1)] if moving else []
    window = trace.samples_in(ACTIVE_WINDOW_S)
    # At a low rate no whole number of samples makes 20 ms, so the limit is scaled to the window that there is.
    limit_kmh = ACTIVE_KMH * window / trace.rate_hz / ACTIVE_WINDOW_S
    pause = trace.samples_in(AFTER_END_S)
    pulses: list[tuple[int, int]] = []
    for index in range(last):
        if abs(velocity[min(index + window, last)] - velocity[index]) > limit_kmh:
            start = pulses.pop()[0] if pulses and index < pulses[-1][1] + pause else index
            pulses.append((start, min(index + 1 + window, last)))
    return pulses


def _time_zero(trace: Trace, velocity: list[complex], start: int, end: int) -> int:
    """A soft push from the side can pass the trigger and yet meet neither rule; then the pulse's start stands in."""

    def exceeds(index: int, window_s: float, axis: complex) -> bool:
        window = trace.samples_in(window_s)
        change = velocity[min(index + window, end)] - velocity[index]
        return abs((change / axis).real) > ACTIVE_KMH * window / trace.rate_hz / window_s

    found = (i for i in range(start, end) if exceeds(i, ACTIVE_WINDOW_S, 1) or exceeds(i, LATERAL_WINDOW_S, 1j))
    return next(found, start)


def _changes(pulse: list[complex], window: int) -> list[complex]:
    """Delta-V over a pulse. Of a longer one the worst window counts, lest a skid hide the impact that ends it."""
    first = max(
        range(max(1, len(pulse) - window)), key=lambda i: abs(pulse[min(i + window, len(pulse) - 1)] - pulse[i])
    )
    return [velocity - pulse[first] for velocity in pulse[first : first + window + 1]]


def _triggers(trace: Trace, pulse: list[complex]) -> bool:
    window = trace.samples_in(TRIGGER_WINDOW_S)
    last = len(pulse) - 1
    # Windows are cut off at either end of the pulse, so that a rebound cannot cancel what came before it.
    changes = (pulse[min(i, last)] - pulse[max(i - window, 0)] for i in range(last + window))
    return any(max(abs(change.real), abs(change.imag)) >= TRIGGER_KMH for change in changes)


def _direction(force_deg: float) -> v1.Direction.ValueType:
    return (v1.DIRECTION_FRONT, v1.DIRECTION_RIGHT, v1.DIRECTION_REAR, v1.DIRECTION_LEFT)[int(force_deg + 45) // 90 % 4]


def _clipped(trace: Trace, raw_g: Sequence[float]) -> bool:
    if trace.from_delta_v:
        return False  # equal steps come of rounding
    peak_g = max(map(abs, raw_g), default=0.0)
    if trace.range_g is not None:
        return peak_g >= _FULL_SCALE * trace.range_g
    flat = max(3, trace.samples_in(_MIN_FLAT_TOP_S))
    return peak_g >= _MIN_FLAT_TOP_G and any(
        abs(value) >= _FULL_SCALE * peak_g and len(list(run)) >= flat for value, run in groupby(raw_g)
    )


def _cut_short(trace: Trace, velocity: list[complex], start: int, end: int) -> bool:
    last = len(velocity) - 1
    window = min(trace.samples_in(LATERAL_WINDOW_S), last)
    limit_kmh = ACTIVE_KMH * window / trace.rate_hz / LATERAL_WINDOW_S
    return (start == 0 and not trace.from_delta_v and abs(velocity[window]) > limit_kmh) or (
        end == last and abs(velocity[last] - velocity[last - window]) > limit_kmh
    )
