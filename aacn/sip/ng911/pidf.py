"""The position as a PIDF-LO (RFC 4119, 5491)."""

from urllib.parse import quote

from aacn import v1
from aacn.sip.ng911.xml import Element, maker, serialise

PIDF_TYPE = "application/pidf+xml"
_PREFIXES: dict[str | None, str] = {
    None: "urn:ietf:params:xml:ns:pidf",
    "dm": "urn:ietf:params:xml:ns:pidf:data-model",
    "gp": "urn:ietf:params:xml:ns:pidf:geopriv10",
    "gbp": "urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy",
    "gml": "http://www.opengis.net/gml",
    "gs": "http://www.opengis.net/pidflo/1.0",
}
_WGS84, _METRES = "urn:ogc:def:crs:EPSG::4326", "urn:ogc:def:uom:EPSG::9001"
_pidf = maker(_PREFIXES[None], _PREFIXES)
_dm, _gp, _gbp, _gml, _gs = (
    maker(_PREFIXES[each], {each: _PREFIXES[each]}) for each in ("dm", "gp", "gbp", "gml", "gs")
)


def build_pidf(notification: v1.PsapNotification) -> bytes:
    """The incident stands in for the device, whose identity must not leave."""
    location, incident = notification.location, quote(notification.incident_id, safe="")
    measured = location.fix_time if location.HasField("fix_time") else notification.time
    shape = gml_point(location)
    if location.accuracy_m:
        shape = _gs(
            "Circle", _position(location), _gs("radius", f"{location.accuracy_m:.1f}", uom=_METRES), srsName=_WGS84
        )
    rules = _gp("usage-rules", _gbp("retransmission-allowed", "true"))  # a PSAP passes it to responders
    device = _dm(
        "device",
        _gp("geopriv", _gp("location-info", shape), rules, _gp("method", "GPS")),
        _dm("deviceID", f"urn:aacn:incident:{incident}"),
        _dm("timestamp", measured.ToJsonString()),
        id="vehicle",
    )
    return serialise(_pidf("presence", device, entity=f"pres:{incident}@anonymous.invalid"))


def gml_point(location: v1.Location) -> Element:
    return _gml("Point", _position(location), srsName=_WGS84)


def _position(location: v1.Location) -> Element:
    return _gml("pos", f"{location.latitude:.7f} {location.longitude:.7f}")
