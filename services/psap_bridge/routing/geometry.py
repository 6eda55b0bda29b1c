"""Reading a GeoJSON service area, and noticing the mistakes that would route calls to the wrong place."""

import re
import warnings
from typing import Any

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

_REPROJECT = "convert it to WGS 84, as with: ogr2ogr -t_srs EPSG:4326 out.geojson in.geojson"
# WGS 84 and the datums within two metres of it.
_DEGREES = re.compile(r"(CRS84|CRS83|\b4326|\b4269|\b4258)\b", re.IGNORECASE)
_SWAPPED = "its coordinates are swapped: GeoJSON has [longitude, latitude], in that order"
_ANTARCTIC_DEG = -60


def check_crs(document: dict[str, Any]) -> None:
    if document.get("crs") and not _DEGREES.search(str(document["crs"])):
        raise ValueError(f"its crs says that it is projected, or on another datum; {_REPROJECT}")


def read_area(geometry: Any) -> tuple[shapely.Geometry, str]:
    """The shape and, if it had to be repaired, why. Raises ValueError."""
    if not isinstance(geometry, dict) or geometry.get("type") not in ("Polygon", "MultiPolygon"):
        raise ValueError("its geometry must be a Polygon, a MultiPolygon or null")
    try:
        # Of a NaN among the coordinates shapely only warns.
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            area = shapely.force_2d(shape(geometry))
    except (ShapelyError, ValueError, TypeError, LookupError, ArithmeticError, RuntimeWarning):
        raise ValueError("its coordinates are not rings of [longitude, latitude]") from None
    west, south, east, north = area.bounds
    if area.is_empty:
        raise ValueError("its geometry is empty; write null for a PSAP without an area")
    if not all(abs(each) <= 360 for each in area.bounds):
        raise ValueError(
            f"its coordinates, such as {west:,.0f}, are not degrees, so the file is projected; {_REPROJECT}"
        )
    if max(abs(south), abs(north)) > 90:
        raise ValueError(_SWAPPED)
    # Swapped, the eastern Americas still have valid latitudes.
    if north < _ANTARCTIC_DEG:
        raise ValueError(f"it lies in Antarctica, so {_SWAPPED}")
    if max(abs(west), abs(east)) > 180:
        raise ValueError("its longitudes must be from -180 to 180")
    if any(180 < part.bounds[2] - part.bounds[0] < 360 for part in shapely.get_parts(area)):
        raise ValueError("it crosses the 180th meridian; cut it there into a MultiPolygon")
    if area.is_valid:
        return area, ""
    repaired = shapely.make_valid(area, method="structure", keep_collapsed=False)
    if repaired.is_empty:
        raise ValueError("its outline encloses nothing")
    return repaired, str(shapely.is_valid_reason(area))
