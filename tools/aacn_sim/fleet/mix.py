"""Crashes as they come in real life.

The shares and the log-normal delta-V are survey-weighted fits to the 9,341 NASS-CDS vehicles of 2004 to 2012 that pass
the filters of NHTSA's 2019 report. The share of rollovers is from all vehicles of those years.
"""

import math
from random import Random

from aacn import v1

# Share, median delta-V in km/h, standard deviation of its logarithm, and the direction of delta-V.
DIRECTIONS = {
    v1.DIRECTION_FRONT: (0.786, 22.8, 0.41, (-1, 0)),
    v1.DIRECTION_LEFT: (0.088, 20.8, 0.44, (0, 1)),
    v1.DIRECTION_RIGHT: (0.068, 23.7, 0.40, (0, -1)),
    v1.DIRECTION_REAR: (0.058, 29.8, 0.28, (1, 0)),
}
BODIES = {
    v1.VEHICLE_TYPE_CAR: 0.710,
    v1.VEHICLE_TYPE_UTILITY: 0.168,
    v1.VEHICLE_TYPE_PICKUP: 0.077,
    v1.VEHICLE_TYPE_VAN: 0.045,
}
MULTI_EVENT, PASSENGER, BELTED, ROLLOVER = 0.294, 0.231, 0.865, 0.074


def typical_crash(random: Random) -> v1.CrashReport:
    [(_, median_kmh, spread, (x, y))] = random.choices(
        list(DIRECTIONS.values()), [each[0] for each in DIRECTIONS.values()]
    )
    [body] = random.choices(list(BODIES), list(BODIES.values()))
    kmh = round(random.lognormvariate(math.log(median_kmh), spread))
    seats = [v1.SEAT_DRIVER, *([v1.SEAT_FRONT_PASSENGER] if random.random() < PASSENGER else [])]
    crash = v1.Crash(
        delta_v=v1.DeltaV(resultant_kmh=kmh, longitudinal_kmh=x * kmh, lateral_kmh=y * kmh),
        multi_event=random.random() < MULTI_EVENT,
        rollover=random.random() < ROLLOVER,
        occupants=[v1.Occupant(seat=seat, belted=random.random() < BELTED) for seat in seats],
    )
    return v1.CrashReport(vehicle=v1.Vehicle(type=body), trigger=v1.TRIGGER_AIRBAG, crash=crash)
