"""A simulated LoST server (RFC 5222). It answers findService for a point, and shares no code with the bridge."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from aiohttp import web
from lxml import etree
from lxml.builder import ElementMaker

_LOST = "urn:ietf:params:xml:ns:lost1"
_GML = "http://www.opengis.net/gml"
_SOURCE = "lost.example"
_lost = ElementMaker(namespace=_LOST, nsmap={None: _LOST})
_gml = ElementMaker(namespace=_GML, nsmap={"gml": _GML})


@dataclass(frozen=True)
class Coverage:
    """A PSAP and the box that it serves, in degrees."""

    name: str
    uris: Sequence[str]
    south: float = -90
    west: float = -180
    north: float = 90
    east: float = 180

    def holds(self, latitude: float, longitude: float) -> bool:
        return self.south <= latitude <= self.north and self.west <= longitude <= self.east


class SimulatedLost:
    """Maps a point to the first of `coverage` that holds it. With none, it names the webhook beside it."""

    def __init__(self, coverage: Sequence[Coverage] = ()) -> None:
        self.coverage = list(coverage)
        self.questions = 0
        self.recover()

    def redirect(self, target: str, times: int = 1) -> None:
        """Send the next questions to this host."""
        self._redirect_target, self._redirects_left = target, times

    def fail(self, error: str = "internalError") -> None:
        """Answer with this error of RFC 5222, section 13.1."""
        self._error: str | None = error

    def slow(self, delay_s: float) -> None:
        self._delay_s = delay_s

    def expire(self, after_s: float = 0) -> None:
        """Give mappings this lifetime."""
        self._lifetime_s = after_s

    def recover(self) -> None:
        self._error = None
        self._redirect_target, self._redirects_left = "", 0
        self._delay_s = 0
        self._lifetime_s = 3600

    async def handle(self, request: web.Request) -> web.Response:
        question = await request.read()
        self.questions += 1
        await asyncio.sleep(self._delay_s)
        coverage = self.coverage or [Coverage("Simulated PSAP", [str(request.url.with_path("/webhook"))])]
        answer = etree.tostring(self._answer(question, coverage), xml_declaration=True, encoding="UTF-8")
        return web.Response(body=answer, content_type="application/lost+xml")

    def _answer(self, question: bytes, coverage: Sequence[Coverage]) -> etree._Element:
        if self._error:
            return _errors(self._error)
        if self._redirects_left:
            self._redirects_left -= 1
            return _lost("redirect", target=self._redirect_target, source=_SOURCE)
        try:
            root = etree.fromstring(question, etree.XMLParser(resolve_entities=False, no_network=True))
            (location,) = root.findall(f"{{{_LOST}}}location[@profile='geodetic-2d']")
            latitude, longitude = map(float, location.findtext(f"{{{_GML}}}Point/{{{_GML}}}pos", "").split())
        except (etree.XMLSyntaxError, ValueError):
            return _errors("badRequest")
        if not (found := next((each for each in coverage if each.holds(latitude, longitude)), None)):
            return _errors("notFound")
        return _lost(
            "findServiceResponse",
            _mapping(found, self._lifetime_s),
            _lost("path", _lost("via", source=_SOURCE)),
            _lost("locationUsed", id=location.get("id", "")),
        )


def _errors(name: str) -> etree._Element:
    return _lost("errors", _lost(name), source=_SOURCE)


def _mapping(psap: Coverage, lifetime_s: float) -> etree._Element:
    corners = [(psap.south, psap.west), (psap.south, psap.east), (psap.north, psap.east), (psap.north, psap.west)]
    ring = _gml("LinearRing", *(_gml("pos", f"{north} {east}") for north, east in [*corners, corners[0]]))
    polygon = _gml("Polygon", _gml("exterior", ring), srsName="urn:ogc:def:crs:EPSG::4326")
    now = datetime.now(UTC)
    return _lost(
        "mapping",
        _lost("displayName", psap.name, {"{http://www.w3.org/XML/1998/namespace}lang": "en"}),
        _lost("service", "urn:service:sos"),
        _lost("serviceBoundary", polygon, profile="geodetic-2d"),
        *(_lost("uri", each) for each in psap.uris),
        expires=(now + timedelta(seconds=lifetime_s)).isoformat(),
        lastUpdated=now.isoformat(),
        source=_SOURCE,
        sourceId=psap.name.encode().hex(),
    )
