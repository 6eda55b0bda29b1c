"""Service areas, and the one that holds a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely


@dataclass(frozen=True)
class Area:
    psap_id: str
    shape: shapely.Geometry
    priority: float = 0


class Areas:
    """Where areas overlap or meet, the highest priority wins, then the smaller area, then the first id."""

    def __init__(self, areas: Sequence[Area]) -> None:
        self.areas = sorted(areas, key=lambda area: (-area.priority, shapely.area(area.shape), area.psap_id))
        shapes = [area.shape for area in self.areas]
        shapely.prepare(shapes)
        self._index = shapely.STRtree(shapes)

    def holding(self, latitude: float, longitude: float) -> list[Area]:
        """The winner first. A border belongs to both sides."""
        point = shapely.Point(longitude, latitude)
        return [
            self.areas[each] for each in sorted(self._index.query(point)) if self.areas[each].shape.intersects(point)
        ]

    def locate(self, latitude: float, longitude: float) -> str | None:
        return next((area.psap_id for area in self.holding(latitude, longitude)), None)

    def touching(self, shape: shapely.Geometry) -> list[Area]:
        """By their bounding boxes."""
        return [self.areas[each] for each in self._index.query(shape)]
