"""What a vehicle's VEDS and PIDF-LO say. Pure.

Namespaces differ between versions and makers, so elements are found by name alone. Only what a CrashReport has a field
for is read: the VIN, the plate and people's names are left behind.
"""

import math
import re
from contextlib import suppress
from statistics import fmean

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.geography import distance_km
from aacn.sip.ng911.veds import BODY_CODES, TRIGGER_CODES
from aacn.sip.ng911.xml import Element, parse

_TYPES = {code: kind for kind, code in BODY_CODES.items()}
_TRIGGERS = {code: trigger for trigger, code in TRIGGER_CODES.items()}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_KMH_PER_UNIT = {"kph": 1, "kmh": 1, "km/h": 1, "mph": 1.609344, "m/s": 3.6}
_SIDES = (v1.DIRECTION_FRONT, v1.DIRECTION_RIGHT, v1.DIRECTION_REAR, v1.DIRECTION_LEFT)
_SEVERITIES = {True: v1.SEVERITY_HIGH, False: v1.SEVERITY_LOW, None: v1.SEVERITY_UNSPECIFIED}
_DRIVER_SEAT = "1"
_ANGLE = r"([0-9]{1,3}):([0-9]{1,2}):([0-9.]{1,20})"
_SEXAGESIMAL = re.compile(rf"{_ANGLE}([NS])\s+{_ANGLE}([EW])")
"""The older form of a point (RFC 4119)."""


def read_veds(document: bytes, flaws: list[v1.Flaw]) -> v1.CrashReport:
    """Raises ValueError for what is no VEDS. A value that cannot be read is added to `flaws`."""
    root = parse(document)
    if (crash := root.find(".//{*}Crash")) is None:
        raise ValueError("the XML tells of no crash")
    deployed = any(_flag(each, "AirbagDeployedIndicator") for each in crash.iterfind(".//{*}Airbag"))
    report = v1.CrashReport(
        event_id=_text(crash, "ActivityIdentification/IdentificationID"),
        time=_time(_text(crash, "ActivityDate/DateTime")),
        trigger=v1.TRIGGER_AIRBAG
        if deployed
        else _TRIGGERS.get(_text(root, "NotificationDeviceTypeCode"), v1.TRIGGER_UNSPECIFIED),
        severity=_SEVERITIES[_flag(crash, "SevereInjuryIndicator")],
        vehicle=v1.Vehicle(
            type=_TYPES.get(_text(crash, "CrashVehicle/VehicleBodyCategoryCode"), v1.VEHICLE_TYPE_UNSPECIFIED),
            make=_text(crash, "CrashVehicle/ItemMakeName"),
            model=_text(crash, "CrashVehicle/ItemModelName"),
            color=_text(crash, "CrashVehicle/ConveyanceColorPrimaryText"),
        ),
    )
    if (table8 := _table8(crash, flaws)).ByteSize():
        report.crash.CopyFrom(table8)
    if (place := root.find(".//{*}LocationTwoDimensionalGeographicCoordinate")) is not None:
        with suppress(ValueError):
            north, east = _degrees(place, "Latitude"), _degrees(place, "Longitude")
            report.location.latitude, report.location.longitude = north, east
    return report


def read_pidf(document: bytes) -> v1.Location:
    """The first shape (RFC 5491), as a circle that holds it. Raises ValueError if there is none."""
    for shape in parse(document).iterfind(".//{*}location-info//*[@srsName]"):
        corners = _corners(shape)
        if not corners:
            continue
        # Longitudes count from the first corner's, lest a shape on the date line end up at Greenwich.
        first = corners[0][1]
        east = first + fmean((each[1] - first + 180) % 360 - 180 for each in corners) if corners[1:] else first
        centre = fmean(each[0] for each in corners), east if abs(east) <= 180 else east - math.copysign(360, east)
        radii = [float(text) for name in ("radius", "semiMajorAxis", "outerRadius") if (text := _text(shape, name))]
        radii += [1000 * distance_km(centre, each) for each in corners if corners[1:]]
        stamps = (each.findtext("{*}timestamp") for each in shape.iterancestors())
        measured = _time(next(filter(None, stamps), "").strip())
        return v1.Location(
            latitude=centre[0], longitude=centre[1], accuracy_m=max(radii, default=None), fix_time=measured
        )
    raise ValueError("the XML holds no coordinates")


def _corners(shape: Element) -> list[tuple[float, float]]:
    step = 3 if shape.get("srsName", "").endswith("4979") else 2
    corners: list[tuple[float, float]] = []
    if match := _SEXAGESIMAL.fullmatch(_text(shape, "coordinates")):
        corners.append((_signed(*match.groups()[:4]), _signed(*match.groups()[4:])))
    for each in shape.iter("{*}pos", "{*}posList"):
        numbers = [float(word) for word in (each.text or "").split()]
        corners += zip(numbers[::step], numbers[1::step], strict=False)
    if not all(abs(north) <= 90 and abs(east) <= 180 for north, east in corners):
        raise ValueError("the coordinates are out of range")
    return list(dict.fromkeys(corners))


def _signed(degrees: str, minutes: str, seconds: str, hemisphere: str) -> float:
    return (int(degrees) + int(minutes) / 60 + float(seconds) / 3600) * (-1 if hemisphere in "SW" else 1)


def _table8(crash: Element, flaws: list[v1.Flaw]) -> v1.Crash:
    pulses = crash.findall(".//{*}VehicleCrashPulse")
    table8 = v1.Crash(
        multi_event=len(pulses) > 1 or _flag(crash, "MultipleImpactsIndicator"),
        rollover=_flag(crash, "VehicleRolloverIndicator"),
        model_year=_count(crash, "ItemModelYearDate", "crash.model_year", flaws),
    )
    for pulse in pulses:
        turns = _count(pulse, "CrashPulseRolloverQuarterTurnsValue", "crash.quarter_turns", flaws)
        if turns is not None:
            table8.quarter_turns = max(turns, table8.quarter_turns)
            table8.rollover |= turns > 0
        delta_v_kmh = _delta_v_kmh(pulse, flaws)
        if delta_v_kmh is not None and delta_v_kmh >= table8.delta_v.resultant_kmh:
            table8.delta_v.resultant_kmh = delta_v_kmh
            hour = _count(pulse, "CrashPulsePrincipalDirectionOfForceValue", "crash.direction", flaws)
            table8.direction = _SIDES[(hour + 1) % 12 // 3] if hour and hour <= 12 else v1.DIRECTION_UNSPECIFIED
    for seat in crash.iterfind(".//{*}VehicleSeat"):
        if _flag(seat, "VehicleSeatOccupiedIndicator") is not False:
            monitored = _flag(seat, "VehicleSeatbeltMonitoredIndicator") is not False
            table8.occupants.add(
                # Published examples disagree on every other code.
                seat=v1.SEAT_DRIVER if _text(seat, "VehicleSeatLocationCategoryCode") == _DRIVER_SEAT else None,
                belted=_flag(seat, "VehicleSeatbeltFastenedIndicator") if monitored else None,
            )
    return table8


def _delta_v_kmh(pulse: Element, flaws: list[v1.Flaw]) -> float | None:
    if not (value := _text(pulse, "CrashPulseChangeInVelocityMeasure/MeasurePointValue")):
        return None
    unit = _text(pulse, "CrashPulseChangeInVelocityMeasure/MeasureUnitText").lower()
    with suppress(ValueError, KeyError):
        if math.isfinite(delta_v_kmh := abs(float(value)) * _KMH_PER_UNIT[unit]):
            return delta_v_kmh
    flaws.append(v1.Flaw(field="crash.delta_v", reason="not a number in a known unit"))
    return None


def _degrees(place: Element, axis: str) -> float:
    degrees = float(_text(place, f"{axis}DegreeValue"))
    minutes, seconds = (float(_text(place, f"{axis}{part}Value") or 0) for part in ("Minute", "Second"))
    return degrees + math.copysign(minutes / 60 + seconds / 3600, degrees)


def _count(parent: Element, name: str, field: str, flaws: list[v1.Flaw]) -> int | None:
    text = _text(parent, name)
    if text.isdecimal() and len(text) < 10:
        return int(text)
    if text:
        flaws.append(v1.Flaw(field=field, reason="not a whole number"))
    return None


def _time(text: str) -> Timestamp | None:
    moment = Timestamp()
    try:
        moment.FromJsonString(text)
    except (ValueError, OverflowError):
        return None
    return moment


def _flag(parent: Element, name: str) -> bool | None:
    return _FLAGS.get(_text(parent, name).lower())


def _text(parent: Element, path: str) -> str:
    return (parent.findtext(".//{*}" + path.replace("/", "/{*}")) or "").strip()
