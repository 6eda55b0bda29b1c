"""A position as a call taker wants it: "2 km north-east of Seattle, Washington". Pure.

It says where a town is, never whose ground the crash is on: the borders here are not exact enough for that.
"""

import math
from dataclasses import dataclass

from aacn.calls.geography import distance_km
from tsp_operator.places.gazetteer import Gazetteer, Town

REACHES_KM = (20, 80, 200, 300, 500)
LANDMARK_KM = 20
"""A better-known town is preferred only if it is at most this much further off than the nearest."""
BORDER_KM = 5
"""A town of another region is named too if it is at most this much further off than the nearest town."""
ISLET_KM = 5
"""So close to a town, what looks like sea may be an island that the outlines lack."""

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_KNOWN_BY_STATE = ("United States",)

Position = tuple[float, float]


@dataclass(frozen=True)
class Place:
    brief: str
    """For a line of the queue."""
    full: str
    offshore: bool


def name_place(gazetteer: Gazetteer, position: Position, *, offshore: bool) -> Place:
    towns = next(filter(None, (gazetteer.nearest(*position, reach, count=12) for reach in REACHES_KM)), [])
    away_km = {town: distance_km(position, (town.latitude, town.longitude)) for town in towns}
    if not towns:
        nowhere = f"{'At sea, over' if offshore else 'Over'} {REACHES_KM[-1]} km from any town"
        return Place(nowhere, nowhere, offshore)

    def obscurity(town: Town) -> float:
        """A town of 32 times the people may be twice as far off, and still be the better landmark."""
        return float((away_km[town] + 1) / max(town.population, 500) ** 0.2)

    nearest = min(towns, key=away_km.__getitem__)
    # A city across a border must not take the place of a village on this side.
    close = [town for town in towns if away_km[town] <= away_km[nearest] + LANDMARK_KM]
    best = min((town for town in close if _same_region(town, nearest)), key=obscurity)
    across = [town for town in towns if not _same_region(town, best) and away_km[town] <= away_km[nearest] + BORDER_KM]
    other = min(across, key=obscurity, default=None)
    abroad = other is not None and other.country != best.country
    offshore = offshore and away_km[nearest] > ISLET_KM

    def beside(town: Town, name: str) -> str:
        km = away_km[town]
        return f"in {name}" if km < 1 else f"{km:.0f} km {_direction(town, position)} of {name}"

    def sentence(text: str) -> str:
        return f"At sea, {text}" if offshore else text[0].upper() + text[1:]

    full = beside(best, _full_name(best, abroad))
    if other and not offshore:
        full += f"; near a border, {beside(other, _full_name(other, abroad))}"
    return Place(sentence(beside(best, best.name)), sentence(full), offshore)


def _same_region(one: Town, other: Town) -> bool:
    return (one.region, one.country) == (other.region, other.country)


def _full_name(town: Town, with_country: bool) -> str:
    country = town.country if with_country or town.country not in _KNOWN_BY_STATE else ""
    return ", ".join(dict.fromkeys(filter(None, (town.name, town.region, country))))


def _direction(town: Town, position: Position) -> str:
    start, end, turn = map(math.radians, (town.latitude, position[0], position[1] - town.longitude))
    north = math.cos(start) * math.sin(end) - math.sin(start) * math.cos(end) * math.cos(turn)
    return _POINTS[round(math.degrees(math.atan2(math.sin(turn) * math.cos(end), north)) / 45) % 8]
