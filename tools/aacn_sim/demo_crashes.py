"""The made-up crashes of `aacn demo`. Each takes another way through the triage."""

from dataclasses import dataclass
from datetime import UTC, datetime

from aacn import v1
from aacn.calls.timestamps import stamp


@dataclass(frozen=True)
class DemoCrash:
    title: str
    story: str
    sensed: v1.CrashReport


CRASHES = (
    DemoCrash(
        "Side impact",
        "A truck runs a red light and hits the driver's door.",
        v1.CrashReport(
            location=v1.Location(latitude=47.6062, longitude=-122.3321, accuracy_m=8),
            vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Toyota", model="Camry", color="blue"),
            trigger=v1.TRIGGER_AIRBAG,
            crash=v1.Crash(
                delta_v=v1.DeltaV(resultant_kmh=52, longitudinal_kmh=-14, lateral_kmh=50),
                multi_event=False,
                rollover=False,
                occupants=[
                    v1.Occupant(seat=v1.SEAT_DRIVER, belted=True),
                    v1.Occupant(seat=v1.SEAT_FRONT_PASSENGER, belted=False),
                ],
            ),
        ),
    ),
    DemoCrash(
        "Rear-ended",
        "A belted driver, waiting in a queue, is bumped from behind.",
        v1.CrashReport(
            location=v1.Location(latitude=41.8827, longitude=-87.6376, accuracy_m=12),
            vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_UTILITY, make="Honda", model="CR-V", color="silver"),
            trigger=v1.TRIGGER_PRETENSIONER,
            crash=v1.Crash(
                delta_v=v1.DeltaV(resultant_kmh=14, longitudinal_kmh=14, lateral_kmh=0),
                multi_event=False,
                rollover=False,
                occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, belted=True)],
            ),
        ),
    ),
    DemoCrash(
        "Rollover",
        "A pickup slides off a gravel road and rolls. It measures no delta-V.",
        v1.CrashReport(
            location=v1.Location(latitude=46.9431, longitude=-109.2874, accuracy_m=5),
            vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_PICKUP, make="Ford", model="F-150", color="red"),
            trigger=v1.TRIGGER_AIRBAG,
            crash=v1.Crash(rollover=True, quarter_turns=6, occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, belted=True)]),
        ),
    ),
    DemoCrash(
        "A flawed call",
        "Head-on in a tunnel: no fix, no belt sensor, and a clock that says 2003.",
        v1.CrashReport(
            time=stamp(datetime(2003, 1, 1, tzinfo=UTC).timestamp()),
            location=v1.Location(latitude=0, longitude=0),
            vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_VAN, make="Kia", model="Carnival", color="white"),
            trigger=v1.TRIGGER_AIRBAG,
            crash=v1.Crash(
                delta_v=v1.DeltaV(resultant_kmh=38, longitudinal_kmh=-38, lateral_kmh=0),
                multi_event=False,
                rollover=False,
                occupants=[v1.Occupant(seat=v1.SEAT_DRIVER)],
            ),
        ),
    ),
)
