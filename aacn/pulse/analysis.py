"""What a whole trace says about a crash."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import median

from aacn import v1
from aacn.pulse.events import Event, find_events
from aacn.pulse.trace import Trace

# 49 CFR 563.5.
MULTI_EVENT_S = 5.0

# A vehicle that lies on its side has turned a little less than 90 degrees.
_QUARTER_TURN_SLACK_DEG = 10.0
_MAX_GYRO_BIAS_DEG_S = 5.0


@dataclass(frozen=True)
class Analysis:
    events: list[Event]
    """Those that pass Part 563's trigger of 8 km/h within 150 ms, in order of time."""
    multi_event: bool
    rollover: bool | None
    """Unknown without a roll rate."""
    quarter_turns: int | None
    minor: list[Event] = field(default_factory=list)
    """Those that do not pass the trigger."""


def analyse(trace: Trace) -> Analysis:
    found = list(find_events(trace))
    events = [event for event, triggers in found if triggers]
    quarter_turns = _quarter_turns(trace)
    return Analysis(
        events=events,
        multi_event=any(second.time_zero_s - first.time_zero_s <= MULTI_EVENT_S for first, second in pairwise(events)),
        rollover=None if quarter_turns is None else quarter_turns > 0,
        quarter_turns=quarter_turns,
        minor=[event for event, triggers in found if not triggers],
    )


def to_crash(analysis: Analysis) -> v1.Crash:
    """The largest event, or failing that the largest minor one. With neither, delta-V is left unknown."""
    crash = v1.Crash(multi_event=analysis.multi_event, rollover=analysis.rollover, quarter_turns=analysis.quarter_turns)
    if largest := max(analysis.events or analysis.minor, key=lambda event: event.resultant_kmh, default=None):
        crash.direction = largest.direction
        crash.delta_v.CopyFrom(
            v1.DeltaV(
                resultant_kmh=largest.resultant_kmh,
                longitudinal_kmh=largest.longitudinal_kmh,
                lateral_kmh=largest.lateral_kmh,
                # Any event that was not measured in full may really have been the largest.
                lower_bound=any(event.clipped or event.cut_short for event in analysis.events + analysis.minor),
            )
        )
    return crash


def _quarter_turns(trace: Trace) -> int | None:
    """By the furthest angle reached: a vehicle that falls back on its wheels has still rolled."""
    if trace.roll_deg_s is None or len(trace.roll_deg_s) == 0:
        return None
    usual_deg_s = median(trace.roll_deg_s)
    bias_deg_s = usual_deg_s if abs(usual_deg_s) <= _MAX_GYRO_BIAS_DEG_S else 0.0
    furthest_deg = max(map(abs, accumulate((rate - bias_deg_s) / trace.rate_hz for rate in trace.roll_deg_s)))
    return int((furthest_deg + _QUARTER_TURN_SLACK_DEG) // 90)
