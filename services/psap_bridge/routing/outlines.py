"""Service areas cut down to what a map around one point needs."""

import shapely

from aacn import v1
from psap_bridge.routing.areas import Areas

REACH_DEGREES = 2
DETAIL_DEGREES = 0.0005
MAX_AREAS = 30


def outlines_around(areas: Areas, names: dict[str, str], latitude: float, longitude: float) -> list[v1.AreaOutline]:
    """The nearest first."""
    window = (longitude - REACH_DEGREES, latitude - REACH_DEGREES, longitude + REACH_DEGREES, latitude + REACH_DEGREES)
    point = shapely.Point(longitude, latitude)
    found = sorted(
        areas.touching(shapely.box(*window)), key=lambda area: shapely.distance(shapely.envelope(area.shape), point)
    )
    shapes = ((area, shapely.clip_by_rect(area.shape, *window)) for area in found[:MAX_AREAS])
    return [
        v1.AreaOutline(name=names[area.psap_id], geojson=shapely.to_geojson(shapely.simplify(shape, DETAIL_DEGREES)))
        for area, shape in shapes
        if not shapely.is_empty(shape)
    ]
