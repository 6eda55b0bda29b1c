"""The made-up calls of `aacn demo --serve`: one for each state in which an operator may find a call."""

import time
from dataclasses import dataclass
from typing import Literal

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn_sim.demo_crashes import CRASHES

_SEVERE, _SLIGHT, _ROLLED = (each.sensed.crash for each in CRASHES[:3])


@dataclass(frozen=True)
class Part:
    vehicle: str
    """Its colour, make and model."""
    latitude: float
    longitude: float
    crash: v1.Crash | None
    """None: somebody pressed the button, so the call is held for screening."""
    deeds: tuple[Literal["claim", "cancel", "close"], ...] = ()
    accuracy_m: float = 8
    fix_age_s: int = 0

    def sensed(self) -> v1.CrashReport:
        color, make, model = self.vehicle.split(maxsplit=2)
        earlier = [
            v1.EarlierPosition(latitude=self.latitude - 0.0001 * step, longitude=self.longitude - 0.0004 * step)
            for step in (1, 2)
        ]
        return v1.CrashReport(
            location=v1.Location(
                latitude=self.latitude,
                longitude=self.longitude,
                accuracy_m=self.accuracy_m,
                fix_time=stamp(time.time() - self.fix_age_s) if self.fix_age_s else None,
            ),
            vehicle=v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make=make, model=model, color=color),
            trigger=v1.TRIGGER_MANUAL if self.crash is None else v1.TRIGGER_AIRBAG,
            crash=self.crash,
            travel=v1.Travel(heading_deg=70, earlier=earlier),
        )


WAITING = (
    Part("white Subaru Legacy", 47.512, -121.88, _ROLLED),  # its PSAP has only a telephone
    Part("red Kia Soul", 47.47, -122.26, None, accuracy_m=1500, fix_age_s=240),
)
"""These pass by themselves, when the hold ends or the default PSAP stands in."""
LASTING = (
    Part("black Nissan Altima", 47.85, -122.26, _SLIGHT),  # no PSAP can be reached
    Part("grey Mazda 3", 47.67, -122.11, _SLIGHT, ("claim", "close")),
    Part("yellow Fiat 500", 47.56, -122.37, None, ("cancel",)),
    Part("brown Volvo S60", 47.38, -122.23, _SLIGHT, ("cancel",)),
    Part("green Honda Civic", 47.585, -122.17, _SLIGHT, ("claim",)),
    Part("blue Ford Focus", 47.595, -122.178, _SEVERE),
)
