"""The inputs that a model may use, for a vehicle or for one of its occupants. No outcome is among them."""

from collections.abc import Iterable
from functools import cache, lru_cache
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
    both_axes: bool | None = None
    """Both components of delta-V were reported, so that neither is a stand-in."""
    impact: Category = None
    seat: Category = None
    belted: bool | None = None
    age: float | None = None
    female: bool | None = None
    frontal_airbag: bool | None = None
    side_airbag: bool | None = None
    ejected: bool | None = None


_PLACES = {name: index for index, name in enumerate(Inputs._fields)}


def replaced(inputs: Inputs, name: str, value: Any) -> Inputs:
    """As `_replace`, in a third of the time."""
    values: list[Any] = list(inputs)
    values[_PLACES[name]] = value
    return tuple.__new__(Inputs, values)


def _names(members: Iterable[tuple[str, int]], prefix: str) -> dict[int, str]:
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
FLAGS = ("multi_event", "rollover", "belted", "female", "frontal_airbag", "side_airbag", "ejected", "both_axes")
# The values that are tried for an unknown number. Delta-V has no worst value.
EXTREMES = {"quarter_turns": (1, 17), "model_year": (1990, 2030), "occupants": (1, 5), "age": (0, 16, 90)}
DELTA_VS = ("delta_v_kmh", "longitudinal_kmh", "lateral_kmh")


class Subjects:
    """A report's inputs, read once for any number of models."""

    __slots__ = ("_everyone", "_occupants", "_people", "_shared", "ages_known", "crash", "impact", "rolled_over")

    def __init__(self, report: v1.CrashReport) -> None:
        self.crash = crash = report.crash
        self.impact = impact = facts.impact(crash)
        self.rolled_over = facts.rolled_over(crash)
        self._people = [_person(each.SerializeToString()) for each in crash.occupants]
        self._occupants: list[Inputs] = []
        self._everyone = self._people[0] if len(self._people) == 1 else _together(self._people or [_STRANGER])
        self.ages_known = self._everyone.age is not None
        directions = impact.directions if impact else (crash.direction,) if crash.direction in _DIRECTIONS else ()
        self._shared: Any = (
            impact.delta_v_kmh if impact else None,
            impact.longitudinal_kmh if impact else None,
            impact.lateral_kmh if impact else None,
            _direction(directions, crash.right_hand_drive),
            crash.multi_event if crash.HasField("multi_event") else None,
            self.rolled_over,
            crash.quarter_turns or (None if self.rolled_over else 0),
            _BODIES.get(report.vehicle.type),
            crash.model_year or None,
            len(self._people) or None,
            impact is not None and impact.both_axes,
        )

    def recorded(self) -> bool:
        """Whether there is a delta-V, and it is a recorder's. That is what a live vehicle has, so it need not say."""
        return self.impact is not None and self.crash.delta_v.source != v1.DELTA_V_SOURCE_INVESTIGATOR

    def anyone_ejected(self) -> bool:
        return bool(self._everyone.ejected)

    def vehicle(self) -> Inputs:
        """Belted is everyone, age the oldest known, impact the driver's, and the other flags anyone's."""
        impact = _impact(self._shared[3], v1.SEAT_DRIVER, False)
        return Inputs._make((*self._shared, impact, None, *self._everyone[1:]))

    def occupants(self) -> list[Inputs]:
        """One for each occupant, in order. If the report lists nobody, one of whom nothing is known."""
        shared, mirrored = self._shared, self.crash.right_hand_drive
        self._occupants = self._occupants or [
            Inputs._make((*shared, _impact(shared[3], each.seat, mirrored), _SEATS.get(each.seat), *each[1:]))
            for each in self._people or [_STRANGER]
        ]
        return self._occupants


def of_vehicle(report: v1.CrashReport) -> Inputs:
    return Subjects(report).vehicle()


def of_occupants(report: v1.CrashReport) -> list[Inputs]:
    return Subjects(report).occupants()


class _Person(NamedTuple):
    seat: int = v1.SEAT_UNSPECIFIED
    belted: bool | None = None
    age: float | None = None
    female: bool | None = None
    frontal_airbag: bool | None = None
    side_airbag: bool | None = None
    ejected: bool | None = None


_STRANGER = _Person()


@lru_cache(maxsize=8192)
def _person(encoded: bytes) -> _Person:
    """From the encoding, because occupants repeat and a look-up is cheaper than reading each field."""
    given = {field.name: value for field, value in v1.Occupant.FromString(encoded).ListFields()}
    female = given["sex"] == v1.SEX_FEMALE if "sex" in given else None
    return _Person(female=female, **{name: given[name] for name in _Person._fields if name in given})


def _together(people: list[_Person]) -> _Person:
    _, belts, ages, *flags = zip(*people, strict=True)
    return _Person(
        v1.SEAT_UNSPECIFIED,
        False if False in belts else None if None in belts else True,
        max([age for age in ages if age is not None], default=None),
        *[True if True in each else None if None in each else False for each in flags],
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
