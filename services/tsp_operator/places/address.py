"""What a geocoder's answer says. It is a stranger's text, so any part may be missing or of another type. Pure."""

import math
from dataclasses import dataclass
from typing import Any

from aacn.calls.geography import distance_km
from tsp_operator.places.naming import Position

MAX_PART = 80


@dataclass(frozen=True)
class Address:
    text: str
    away_m: int | None
    """A geocoder gives the nearest thing that it knows, however far off that is."""


def from_nominatim(answer: Any, asked: Position) -> Address | None:
    """Of /reverse with format=jsonv2."""
    if _at(answer, "error") == "Unable to geocode":
        return None
    if not isinstance(parts := _at(answer, "address"), dict):
        raise ValueError("no address")
    road = _first(parts, "road", "pedestrian", "footway", "cycleway", "path")
    town = _first(parts, "village", "town", "city", "hamlet", "municipality", "county")
    found = (_at(answer, "lat"), _at(answer, "lon"))
    return _address(_first(parts, "house_number"), road, town, _first(parts, "postcode"), asked, found)


def from_photon(answer: Any, asked: Position) -> Address | None:
    if _at(answer, "features") == []:
        return None
    if not isinstance(parts := _at(answer, "features", 0, "properties"), dict):
        raise ValueError("no feature")
    # A road has its own name, and no street.
    road = _first(parts, "street") or (_first(parts, "name") if parts.get("osm_key") == "highway" else "")
    town = _first(parts, "city", "district", "county", "state")
    point = _at(answer, "features", 0, "geometry", "coordinates")
    found = (_at(point, 1), _at(point, 0))
    return _address(_first(parts, "housenumber"), road, town, _first(parts, "postcode"), asked, found)


def _address(number: str, road: str, town: str, postcode: str, asked: Position, found: Any) -> Address | None:
    if not road:
        return None
    try:
        latitude, longitude = map(float, found)
        is_real = math.isfinite(latitude + longitude) and abs(latitude) <= 90
        away_m = round(1000 * distance_km(asked, (latitude, longitude))) if is_real else None
    except (TypeError, ValueError, OverflowError):
        away_m = None
    return Address(", ".join(filter(None, (f"{number} {road}".strip(), town, postcode))), away_m)


def _at(value: Any, *path: str | int) -> Any:
    try:
        for key in path:
            value = value[key]
    except (LookupError, TypeError):
        return None
    return value


def _first(parts: dict[str, Any], *names: str) -> str:
    """On one line, and with none of the unseen marks that reorder text."""
    text = next((part for name in names if isinstance(part := parts.get(name), str) and part.strip()), "")
    return " ".join("".join(each if each.isprintable() else " " for each in text[:MAX_PART]).split())
