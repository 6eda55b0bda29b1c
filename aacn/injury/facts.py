"""What a report says of its crash, whichever way it says it. Nothing here stands in for a missing fact."""

import math
from functools import lru_cache
from typing import NamedTuple

from aacn import v1

KMH_PER_MPH = 1.609344
# Devices round each figure, some to whole mph, so a component may pass the resultant by this much.
ROUNDING_KMH = 2.0

Directions = tuple[v1.Direction.ValueType, ...]
_ENDS: Directions = (v1.DIRECTION_FRONT, v1.DIRECTION_REAR)
_SIDES: Directions = (v1.DIRECTION_RIGHT, v1.DIRECTION_LEFT)
_ANY = _ENDS + _SIDES


class Impact(NamedTuple):
    delta_v_kmh: float
    # The true delta-V may be larger.
    lower_bound: bool
    # The reported resultant was less than a component, and the components took its place.
    contradicted: bool
    # Every direction of force that fits the report.
    directions: Directions
    # The size of each component. One that was not reported is as large as it could be.
    longitudinal_kmh: float
    lateral_kmh: float
    both_axes: bool


def impact(crash: v1.Crash) -> Impact | None:
    """The size and direction of the impact, or None with no delta-V."""
    if not crash.HasField("delta_v"):
        return None
    return _impact(crash.delta_v.SerializeToString(), crash.direction)


@lru_cache(maxsize=16384)
def _impact(encoded_delta_v: bytes, direction: v1.Direction.ValueType) -> Impact | None:
    delta_v = v1.DeltaV.FromString(encoded_delta_v)
    given = {field.name: value for field, value in delta_v.ListFields()}
    resultant = _kmh(given.get("resultant_kmh"), given.get("resultant_mph"))
    x = _kmh(given.get("longitudinal_kmh"), given.get("longitudinal_mph"))
    y = _kmh(given.get("lateral_kmh"), given.get("lateral_mph"))
    if resultant is None and x is None and y is None:
        return None

    x_size, y_size = abs(x or 0.0), abs(y or 0.0)
    lower_bound = delta_v.lower_bound
    # The two axes may peak at different times, so only a single component can prove the resultant wrong.
    contradicted = resultant is not None and abs(resultant) + ROUNDING_KMH < max(x_size, y_size)
    if resultant is None or contradicted:
        size = math.hypot(x_size, y_size)
        lower_bound = lower_bound or x is None or y is None
    else:
        size = abs(resultant)

    # An axis that was not reported holds what the other leaves of the resultant.
    if x is None and y is not None:
        x_size = _remainder(size, y_size)
    if y is None and x is not None:
        y_size = _remainder(size, x_size)
    components = (size, size) if x is None and y is None else (x_size, y_size)
    both_axes = x is not None and y is not None
    if direction in _ANY:
        return Impact(size, lower_bound, contradicted, (direction,), *components, both_axes)
    signed = not delta_v.magnitudes_only
    ends = _along(_ENDS, x, signed) if x_size >= y_size else ()
    sides = _along(_SIDES, y, signed) if y_size >= x_size else ()
    return Impact(size, lower_bound, contradicted, ends + sides, *components, both_axes)


def rolled_over(crash: v1.Crash) -> bool | None:
    if crash.rollover or crash.quarter_turns:
        return True
    return False if crash.HasField("rollover") or crash.HasField("quarter_turns") else None


def _kmh(kmh: float | None, mph: float | None) -> float | None:
    if kmh is not None and math.isfinite(kmh):
        return kmh
    if mph is not None and math.isfinite(mph * KMH_PER_MPH):
        return mph * KMH_PER_MPH
    return None


def _remainder(resultant: float, component: float) -> float:
    return math.sqrt(max(0.0, (resultant - component) * (resultant + component)))


def _along(axis: Directions, component: float | None, signed: bool) -> Directions:
    """A vehicle is pushed away from the force: negative X is a hit on the front, negative Y one on the right."""
    if not component or not signed:
        return axis
    return axis[:1] if component < 0 else axis[1:]
