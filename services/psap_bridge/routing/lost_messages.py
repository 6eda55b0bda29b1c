"""LoST's findService and its answers (RFC 5222). No I/O."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import shapely
from lxml import etree
from shapely.errors import ShapelyError

from aacn import v1
from aacn.sip.ng911.pidf import gml_point
from aacn.sip.ng911.xml import Element, maker, parse, serialise

LOST_TYPE = "application/lost+xml"
_NAMESPACE = "urn:ietf:params:xml:ns:lost1"
_lost = maker(_NAMESPACE, {None: _NAMESPACE})


@dataclass(frozen=True)
class Mapping:
    name: str
    uris: tuple[str, ...]
    expires_at: float
    boundary: shapely.Geometry | None


@dataclass(frozen=True)
class Redirect:
    target: str


def find_service(location: v1.Location) -> bytes:
    where = _lost("location", gml_point(location), id="vehicle", profile="geodetic-2d")
    return serialise(
        _lost("findService", where, _lost("service", "urn:service:sos"), serviceBoundary="value", recursive="true")
    )


def read_answer(document: bytes) -> Mapping | Redirect:
    """Raises ValueError, with the name of the server's error if it sent one."""
    root = parse(document)
    kind = etree.QName(root).localname
    if kind == "redirect":
        return Redirect(root.get("target", ""))
    if kind == "errors":
        raise ValueError(", ".join(etree.QName(each).localname for each in root.findall("*")[:3]) or "an unnamed error")
    mapping = root.find("{*}mapping")
    if kind != "findServiceResponse" or mapping is None:
        raise ValueError("the answer holds no mapping")
    # A default mapping says nothing about the next call, whatever its boundary.
    expires_at = 0 if root.find("{*}warnings") is not None else _expiry(mapping.get("expires", ""))
    uris = tuple((each.text or "").strip() for each in mapping.findall("{*}uri")[:10])
    return Mapping(" ".join(mapping.findtext("{*}displayName", "").split())[:200], uris, expires_at, _boundary(mapping))


def _expiry(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return math.inf if text.strip() == "NO-EXPIRATION" else 0


def _boundary(mapping: Element) -> shapely.Geometry | None:
    """None unless it is wholly understood: a hole that was missed would misroute later calls."""
    try:
        polygons = [
            shapely.Polygon(
                _ring(each.findall("{*}exterior")[0]), [_ring(hole) for hole in each.findall("{*}interior")]
            )
            for each in mapping.findall("{*}serviceBoundary/{*}Polygon")
        ]
        return shapely.union_all(polygons) if polygons and all(each.is_valid for each in polygons) else None
    except (ValueError, IndexError, ShapelyError):
        return None


def _ring(ring: Element) -> list[tuple[float, float]]:
    numbers = [float(word) for each in ring.iter("{*}pos", "{*}posList") for word in (each.text or "").split()]
    if not numbers or not all(abs(each) <= 180 for each in numbers) or ring.find(".//*[@srsDimension='3']") is not None:
        raise ValueError("not a ring of latitudes and longitudes")
    return list(zip(numbers[1::2], numbers[::2], strict=True))
