"""The restraint controller: from a pulse to what fired and what it reports. No clock and no bus.

Makers keep their firing rules secret, and fire within the first tens of milliseconds. These rules are our own,
plausible ones, and judge each event by its whole delta-V once it is over.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import accumulate

from aacn.pulse import Event, Trace, analyse
from aacn_sim.ecu.scenario import Occupant

PRETENSIONER_KMH = 16
FRONTAL_AIRBAG_UNBELTED_KMH = 19
FRONTAL_AIRBAG_BELTED_KMH = 26
SIDE_AIRBAG_KMH = 16
# A passenger airbag stays off for a child under this age.
AIRBAG_FROM_AGE = 13
TIPPING_DEGREES = 60


class Restraint(StrEnum):
    PRETENSIONERS = "pretensioners"
    DRIVER_AIRBAG = "driver airbag"
    PASSENGER_AIRBAG = "passenger airbag"
    LEFT_AIRBAGS = "left side airbags"
    RIGHT_AIRBAGS = "right side airbags"


@dataclass(frozen=True)
class Decision:
    """An impact or, with no `event`, a rollover. Times are the trace's. A restraint fires only once."""

    began_s: float
    at_s: float
    fired: tuple[Restraint, ...]
    event: Event | None = None
    quarter_turns: int | None = None


def decide(trace: Trace, occupants: Collection[Occupant]) -> list[Decision]:
    """In order of time. An event below Part 563's trigger leaves no record."""
    analysis = analyse(trace)
    wanted = [Decision(each.time_zero_s, each.end_s, _for_impact(each, occupants), each) for each in analysis.events]
    if analysis.rollover:
        began_s, tipped_s, at_rest_s = _roll_times_s(trace)
        curtains = (*_belts(occupants), Restraint.LEFT_AIRBAGS, Restraint.RIGHT_AIRBAGS)
        wanted.append(Decision(began_s, tipped_s, curtains))
        wanted.append(Decision(began_s, at_rest_s, (), quarter_turns=analysis.quarter_turns))
    decisions: list[Decision] = []
    for each in sorted(wanted, key=lambda each: each.at_s):
        spent = {restraint for earlier in decisions for restraint in earlier.fired}
        decisions.append(replace(each, fired=tuple(restraint for restraint in each.fired if restraint not in spent)))
    return decisions


def _for_impact(event: Event, occupants: Collection[Occupant]) -> tuple[Restraint, ...]:
    fired = list(_belts(occupants)) if event.resultant_kmh >= PRETENSIONER_KMH else []
    for occupant in occupants:
        if -event.longitudinal_kmh < (FRONTAL_AIRBAG_BELTED_KMH if occupant.belted else FRONTAL_AIRBAG_UNBELTED_KMH):
            continue
        if occupant.seat == "driver":
            fired.append(Restraint.DRIVER_AIRBAG)
        elif occupant.seat == "front_passenger" and (occupant.age is None or occupant.age >= AIRBAG_FROM_AGE):
            fired.append(Restraint.PASSENGER_AIRBAG)
    if event.lateral_kmh is not None and abs(event.lateral_kmh) >= SIDE_AIRBAG_KMH:
        fired.append(Restraint.LEFT_AIRBAGS if event.lateral_kmh > 0 else Restraint.RIGHT_AIRBAGS)
    return tuple(fired)


def _belts(occupants: Collection[Occupant]) -> tuple[Restraint, ...]:
    return (Restraint.PRETENSIONERS,) if any(occupant.belted for occupant in occupants) else ()


def _roll_times_s(trace: Trace) -> tuple[float, float, float]:
    """When the vehicle began to lean, when it tipped, and when it had rolled furthest."""
    degrees = [abs(total) / trace.rate_hz for total in accumulate(trace.roll_deg_s or [0.0])]
    furthest = max(degrees)

    def reaches_s(angle: float) -> float:
        sample = next(index for index, each in enumerate(degrees) if each >= min(angle, furthest))
        return trace.start_s + sample / trace.rate_hz

    return reaches_s(1), reaches_s(TIPPING_DEGREES), reaches_s(furthest)
