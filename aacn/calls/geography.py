"""Distance over the ground."""

import math
from collections.abc import Sequence

EARTH_RADIUS_KM = 6371


def distance_km(one: Sequence[float], other: Sequence[float]) -> float:
    """Between two pairs of latitude and longitude, in degrees."""
    (north, east), (other_north, other_east) = map(math.radians, one), map(math.radians, other)
    across = math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(math.sin((other_north - north) / 2) ** 2 + across)))
