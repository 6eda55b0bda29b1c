"""Reading VEDS and PIDF-LO back into a notification. What cannot be read raises ValueError."""

import re

from aacn import v1
from aacn.sip.ng911.veds import BODY_CODES, TRIGGER_CODES
from aacn.sip.ng911.xml import Element, parse

_BODIES = {code: body for body, code in BODY_CODES.items()}
_TRIGGERS = {code: trigger for trigger, code in TRIGGER_CODES.items()}
_SEVERITIES = {"true": v1.SEVERITY_HIGH, "false": v1.SEVERITY_LOW}


def read_notification(veds: bytes, pidf: bytes | None = None) -> v1.PsapNotification:
    """Where there is a PIDF-LO its position wins, as at a real PSAP."""
    root = parse(veds)
    envelope = _text(root, "DocumentDescriptionText")
    revision = re.search(r"Revision ([0-9]{1,9})\.", envelope)
    notification = v1.PsapNotification(
        incident_id=_text(root, "IdentificationID"),
        revision=int(revision[1]) if revision else 1,
        status=v1.STATUS_CANCELLED if "CANCELLED" in envelope else v1.STATUS_ACTIVE,
        test=envelope.startswith("TEST"),
        provider=v1.Provider(name=_text(root, "OrganizationName"), callback=_text(root, "TelephoneNumberFullID")),
        vehicle=v1.Vehicle(
            type=_BODIES.get(_text(root, "VehicleBodyCategoryCode"), v1.VEHICLE_TYPE_UNSPECIFIED),
            make=_text(root, "ItemMakeName"),
            model=_text(root, "ItemModelName"),
            color=_text(root, "ConveyanceColorPrimaryText"),
        ),
        location=_veds_location(root),
        trigger=_TRIGGERS.get(_text(root, "NotificationDeviceTypeCode"), v1.TRIGGER_UNSPECIFIED),
        severity=_SEVERITIES.get(_text(root, "SevereInjuryIndicator"), v1.SEVERITY_UNKNOWN),
    )
    if not notification.incident_id:
        raise ValueError("the VEDS names no incident")
    notification.time.FromJsonString(_text(root, "DateTime"))
    if pidf:
        notification.location.MergeFrom(_pidf_location(parse(pidf)))
    return notification


def _veds_location(root: Element) -> v1.Location | None:
    if not (latitude := _text(root, "LatitudeDegreeValue")):
        return None
    location = v1.Location(latitude=float(latitude), longitude=float(_text(root, "LongitudeDegreeValue")))
    doubts = _text(root, "LocationDescriptionText")
    if accuracy := re.search(r"Accurate to (\S+) m\.", doubts):
        location.accuracy_m = float(accuracy[1])
    if measured := re.search(r"Measured at (\S+Z)\.", doubts):
        location.fix_time.FromJsonString(measured[1])
    return location


def _pidf_location(root: Element) -> v1.Location:
    latitude, longitude = map(float, _text(root, "pos").split()[:2])
    radius = _text(root, "radius")
    return v1.Location(latitude=latitude, longitude=longitude, accuracy_m=float(radius) if radius else None)


def _text(root: Element, name: str) -> str:
    return root.findtext(f".//{{*}}{name}", "")
