"""Distance over the ground."""

import math
from collections.abc import Sequence

from aacn import v1

EARTH_RADIUS_KM = 6371
APART_KM = 1
MAX_DOUBT_KM = 10


def distance_km(one: Sequence[float], other: Sequence[float]) -> float:
    """Between two pairs of latitude and longitude, in degrees."""
    (north, east), (other_north, other_east) = map(math.radians, one), map(math.radians, other)
    across = math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(math.sin((other_north - north) / 2) ** 2 + across)))


def lie_apart(one: v1.Location, other: v1.Location, apart_km: float = APART_KM) -> bool:
    """Whether both are known, and cannot be the place of one crash."""
    if not (one.HasField("latitude") and other.HasField("latitude")):
        return False
    doubt_km = min((one.accuracy_m + other.accuracy_m) / 1000, MAX_DOUBT_KM)
    return distance_km((one.latitude, one.longitude), (other.latitude, other.longitude)) > apart_km + doubt_km
