"""Table 7 as a Vehicle Emergency Data Set. What VEDS has no element for is said in its description."""

from aacn import v1
from aacn.sip.ng911.xml import Element, maker, serialise

VEDS_TYPE = "application/EmergencyCallData.VEDS+xml"
NIEM_CORE = "http://niem.gov/niem/niem-core/2.0"
JUSTICE = "http://niem.gov/niem/domains/jxdm/4.1"

BODY_CODES = {
    v1.VEHICLE_TYPE_CAR: "101",
    v1.VEHICLE_TYPE_UTILITY: "102",
    v1.VEHICLE_TYPE_VAN: "103",
    v1.VEHICLE_TYPE_PICKUP: "105",
    v1.VEHICLE_TYPE_BUS: "110",
    v1.VEHICLE_TYPE_MOTORCYCLE: "111",
    v1.VEHICLE_TYPE_HEAVY: "115",
    v1.VEHICLE_TYPE_OTHER: "116",
}
TRIGGER_CODES = {
    v1.TRIGGER_AIRBAG: "AIRBAG",
    v1.TRIGGER_PRETENSIONER: "TENSIONER",
    v1.TRIGGER_ACCELEROMETER: "ACCELEROMETERS",
    v1.TRIGGER_INJURY_THRESHOLD: "INJURY",
    v1.TRIGGER_MANUAL: "MANUAL",
}
# Unknown severity has no indicator at all. It must never read as false.
_SEVERE = {v1.SEVERITY_HIGH: "true", v1.SEVERITY_LOW: "false"}

_nc = maker(NIEM_CORE, {"nc": NIEM_CORE})
_j = maker(JUSTICE, {"j": JUSTICE})


def build_veds(notification: v1.PsapNotification, version: str = "3.1") -> bytes:
    namespace = f"http://www.veds.org/acn/{version}"
    veds = maker(namespace, {None: namespace, "nc": NIEM_CORE, "j": JUSTICE})
    vehicle, provider = notification.vehicle, notification.provider
    body, severe = BODY_CODES.get(vehicle.type), _SEVERE.get(notification.severity)
    # Another trigger does not tell that no airbag deployed, and Table 7 never tells which one did.
    deployed = notification.trigger == v1.TRIGGER_AIRBAG
    callback = _nc("FullTelephoneNumber", _nc("TelephoneNumberFullID", provider.callback))
    return serialise(
        veds(
            "AutomatedCrashNotification",
            _nc("DocumentDescriptionText", _envelope(notification)),
            veds("ContactActivity", _nc("ContactTelephoneNumber", callback)) if provider.callback else None,
            veds(
                "Crash",
                _nc("ActivityIdentification", _nc("IdentificationID", notification.incident_id)),
                _nc("ActivityDate", _nc("DateTime", notification.time.ToJsonString())),
                veds(
                    "CrashVehicle",
                    _nc("ConveyanceColorPrimaryText", vehicle.color) if vehicle.color else None,
                    _nc("ItemMakeName", vehicle.make) if vehicle.make else None,
                    _nc("ItemModelName", vehicle.model) if vehicle.model else None,
                    veds("Airbag", veds("AirbagDeployedIndicator", "true")) if deployed else None,
                    _j("VehicleBodyCategoryCode", body) if body else None,
                ),
                veds("SevereInjuryIndicator", severe) if severe else None,
            ),
            _location(notification.location) if notification.HasField("location") else None,
            veds("NotificationDeviceTypeCode", TRIGGER_CODES.get(notification.trigger, "OTHER")),
            veds(
                "NotificationOriginatingOrganization",
                _nc("OrganizationName", provider.name),
                veds("VEDSNotificationOriginatorCode", "TELEMATICS"),
            ),
        )
    )


def _envelope(notification: v1.PsapNotification) -> str:
    status = "CANCELLED: false alarm" if notification.status == v1.STATUS_CANCELLED else "Active"
    return f"{'TEST: send nobody. ' if notification.test else ''}{status}. Revision {notification.revision}."


def _location(location: v1.Location) -> Element:
    doubts = [f"Accurate to {location.accuracy_m:g} m."] if location.HasField("accuracy_m") else []
    if location.HasField("fix_time"):
        doubts.append(f"Measured at {location.fix_time.ToJsonString()}.")
    return _nc(
        "Location",
        _nc("LocationDescriptionText", " ".join(doubts)) if doubts else None,
        _nc(
            "LocationTwoDimensionalGeographicCoordinate",
            _nc("GeographicCoordinateLatitude", _nc("LatitudeDegreeValue", f"{location.latitude:.7f}")),
            _nc("GeographicCoordinateLongitude", _nc("LongitudeDegreeValue", f"{location.longitude:.7f}")),
        ),
    )
