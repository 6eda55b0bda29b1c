"""What the controller's sensors would measure in a scenario."""

import math

from aacn.pulse import Trace
from aacn.pulse.motion import KMH_PER_G_S
from aacn_sim.ecu.scenario import Scenario

RATE_HZ = 1000
# Quiet before the start, from which the analysis takes the sensors' bias, and after the end.
LEAD_S = 0.1
TAIL_S = 0.4


def synthetic_trace(scenario: Scenario) -> Trace:
    """Each impact, and the roll, is a haversine whose integral is the scenario's figure."""
    ends_s = [impact.at_s + impact.duration_ms / 1000 for impact in scenario.impacts]
    if roll := scenario.roll:
        ends_s.append(roll.at_s + roll.duration_s)
    samples = round((LEAD_S + max(ends_s, default=0) + TAIL_S) * RATE_HZ)
    longitudinal_g, lateral_g, roll_deg_s = ([0.0] * samples for _ in range(3))
    for impact in scenario.impacts:
        _add_haversine(longitudinal_g, impact.at_s, impact.duration_ms / 1000, impact.longitudinal_kmh / KMH_PER_G_S)
        _add_haversine(lateral_g, impact.at_s, impact.duration_ms / 1000, impact.lateral_kmh / KMH_PER_G_S)
    if roll:
        _add_haversine(roll_deg_s, roll.at_s, roll.duration_s, roll.degrees)
    return Trace(RATE_HZ, longitudinal_g, lateral_g, roll_deg_s, start_s=-LEAD_S)


def _add_haversine(channel: list[float], at_s: float, duration_s: float, integral: float) -> None:
    first, count = round((LEAD_S + at_s) * RATE_HZ), round(duration_s * RATE_HZ)
    peak = 2 * integral * RATE_HZ / count
    for step in range(count):
        channel[first + step] += peak * math.sin(math.pi * step / count) ** 2
