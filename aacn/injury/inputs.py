"""The inputs that a model may use, for a vehicle or for one of its occupants. No outcome is among them."""

from functools import cache
from typing import Any, NamedTuple

from aacn import v1
from aacn.injury import facts

Category = str | tuple[str, ...] | None
"""A tuple holds the values that remain possible."""


class Inputs(NamedTuple):
    """None is unknown. A right-hand-drive vehicle is mirrored, so that left is always the driver's side."""

    delta_v_kmh: float | None = None
    longitudinal_kmh: float | None = None
    lateral_kmh: float | None = None
    direction: Category = None
    multi_event: bool | None = None
    rollover: bool | None = None
    quarter_turns: float | None = None
    vehicle_type: Category = None
    model_year: float | None = None
    occupants: float | None = None
    impact: Category = None
    seat: Category = None
    belted: bool | None = None
    age: float | None = None
    female: bool | None = None
    frontal_airbag: bool | None = None
    side_airbag: bool | None = None
    ejected: bool | None = None


def _names(members: list[tuple[str, int]], prefix: str) -> dict[int, str]:
    return {number: name.removeprefix(prefix).lower() for name, number in members if number}


_DIRECTIONS = _names(v1.Direction.items(), "DIRECTION_")
_BODIES = _names(v1.VehicleType.items(), "VEHICLE_TYPE_")
_SEATS = {number: "rear" if "rear" in name else name for number, name in _names(v1.Seat.items(), "SEAT_").items()}
_OTHER_SIDE = {"left": "right", "right": "left"}

CATEGORIES = {
    "direction": ("front", "right", "rear", "left"),
    "impact": ("front", "near", "far", "rear"),
    "seat": ("driver", "front_middle", "front_passenger", "rear", "other"),
    "vehicle_type": tuple(_BODIES.values()),
}
FLAGS = ("multi_event", "rollover", "belted", "female", "frontal_airbag", "side_airbag", "ejected")
# The values that are tried for an unknown number. Delta-V has no worst value.
EXTREMES = {"quarter_turns": (1, 17), "model_year": (1990, 2030), "occupants": (1, 5), "age": (0, 16, 90)}
DELTA_VS = ("delta_v_kmh", "longitudinal_kmh", "lateral_kmh")


def of_vehicle(report: v1.CrashReport) -> Inputs:
    """Belted is everyone, age the oldest, impact the driver's, and the other flags anyone's."""
    crash = report.crash
    shared = _shared(report)
    people = [_personal(occupant) for occupant in crash.occupants]
    _, ages, *flags = zip(*people, strict=True) if people else [()] * 6
    known_ages = [age for age in ages if age is not None]
    anyone = (True if True in each else False if each and None not in each else None for each in flags)
    impact = _impact(shared[3], v1.SEAT_DRIVER, False)
    return Inputs(*shared, impact, None, facts.all_belted(crash), max(known_ages, default=None), *anyone)


def of_occupants(report: v1.CrashReport) -> list[Inputs]:
    """One for each occupant, in order. If the report lists nobody, one of whom nothing is known."""
    crash = report.crash
    shared, mirrored = _shared(report), crash.right_hand_drive
    return [
        Inputs(*shared, _impact(shared[3], each.seat, mirrored), _SEATS.get(each.seat), *_personal(each))
        for each in crash.occupants or [v1.Occupant()]
    ]


def _shared(report: v1.CrashReport) -> Any:
    crash = report.crash
    impact, rollover = facts.impact(crash), facts.rolled_over(crash)
    directions = impact.directions if impact else (crash.direction,) if crash.direction in _DIRECTIONS else ()
    return (
        impact.delta_v_kmh if impact else None,
        impact.longitudinal_kmh if impact else None,
        impact.lateral_kmh if impact else None,
        _direction(directions, crash.right_hand_drive),
        crash.multi_event if crash.HasField("multi_event") else None,
        rollover,
        crash.quarter_turns or (None if rollover else 0),
        _BODIES.get(report.vehicle.type),
        crash.model_year or None,
        len(crash.occupants) or None,
    )


def _personal(
    occupant: v1.Occupant,
) -> tuple[bool | None, float | None, bool | None, bool | None, bool | None, bool | None]:
    given = occupant.HasField
    return (
        occupant.belted if given("belted") else None,
        occupant.age if given("age") else None,
        occupant.sex == v1.SEX_FEMALE if occupant.sex else None,
        occupant.frontal_airbag if given("frontal_airbag") else None,
        occupant.side_airbag if given("side_airbag") else None,
        occupant.ejected if given("ejected") else None,
    )


@cache
def _direction(directions: facts.Directions, mirrored: bool) -> Category:
    names = {_DIRECTIONS[each] for each in directions}
    return _category({_OTHER_SIDE.get(name, name) for name in names} if mirrored else names)


@cache
def _impact(direction: Category, seat: int, mirrored: bool) -> Category:
    """Near side is the side on which the occupant sits. From a middle seat both sides are far."""
    left, right = ("right", "left") if mirrored else ("left", "right")
    side = {
        v1.SEAT_DRIVER: "left",
        v1.SEAT_FRONT_PASSENGER: "right",
        v1.SEAT_REAR_LEFT: left,
        v1.SEAT_REAR_RIGHT: right,
    }
    impacts = set()
    for each in (direction,) if isinstance(direction, str) else direction or ():
        if each not in _OTHER_SIDE:
            impacts.add(each)
        elif seat in side or seat in (v1.SEAT_FRONT_MIDDLE, v1.SEAT_REAR_MIDDLE):
            impacts.add("near" if side.get(seat) == each else "far")  # type: ignore[call-overload]
        else:
            impacts |= {"near", "far"}
    return _category(impacts)


def _category(values: set[str]) -> Category:
    return values.pop() if len(values) == 1 else tuple(sorted(values)) if 1 < len(values) < 4 else None
