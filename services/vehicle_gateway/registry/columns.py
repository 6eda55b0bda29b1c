"""The columns of a fleet list, in the words that fleet managers use. A reader raises ValueError with the cause."""

import re
import unicodedata
from collections.abc import Callable

from aacn import v1
from aacn.tables import Column, Flag, Number, Text, fold
from vehicle_gateway.registry.imei import parse_imei
from vehicle_gateway.registry.mounting import axes
from vehicle_gateway.registry.phones import parse_phone
from vehicle_gateway.repair import MAX_TEXT, MODEL_YEARS

MAX_PERSON_NAME = 200
# Most ids and names need no mending, and ten million of them should not wait to be told so.
_PLAIN = re.compile(r"[A-Za-z0-9_-]+(?: [A-Za-z0-9_-]+)*")


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _numbered(text: str) -> tuple[str, ...]:
    return tuple(f"{name} {ending}" for name in _names(text) for ending in ("", "id", "no", "nr", "num", "number"))


def _of_vehicle(text: str) -> tuple[str, ...]:
    return tuple(f"{start} {name}" for name in _names(text) for start in ("", "vehicle", "veh"))


def _person(field: str, called: str) -> tuple[Text, Text]:
    def aliases(endings: str) -> tuple[str, ...]:
        return tuple(f"{who}{of} {ending}" for who in _names(called) for of in ("", "'s") for ending in _names(endings))

    phones = "phone, phone no, phone number, telephone, tel, mobile, cell, number"
    return (
        Text(f"{field}_name", aliases=(*_names(called), *aliases("name")), may_say_unknown=True),
        Text(f"{field}_phone", aliases=aliases(phones)),
    )


PEOPLE_COLUMNS = (
    *_person("owner", "owner"),
    *_person("contact1", "contact 1, emergency contact, emergency contact 1, next of kin"),
    *_person("contact2", "contact 2, emergency contact 2"),
)
PHONES = frozenset(column.name for column in PEOPLE_COLUMNS if column.name.endswith("_phone"))

ID_COLUMNS = (
    Text("vehicle_id", aliases=("veh id",)),
    Text("fleet_number", aliases=_numbered("fleet, unit, asset")),
    Text("vehicle_number", aliases=_names("vehicle no, vehicle nr, vehicle num, veh no")),
    Text("id"),
    Text("plate", aliases=_numbered("plate, license plate, licence plate, number plate, registration, reg, rego")),
    Text("vin", aliases=_numbered("vin, chassis")),
    Text("vehicle", aliases=("vehicle name",)),
)
"""A list often has several of these. The first that it has gives the vehicle id."""

FIELD_COLUMNS: tuple[Column, ...] = (
    Text("type", aliases=_of_vehicle("type, body, body type, body style"), may_say_unknown=True),
    Text("make", aliases=_of_vehicle("make, manufacturer, brand, marque, mfr"), may_say_unknown=True),
    Text("model", aliases=_of_vehicle("model, model name"), may_say_unknown=True),
    Text(
        "color",
        aliases=_of_vehicle("color, colour, exterior color, exterior colour, body color, body colour, paint"),
        may_say_unknown=True,
    ),
    Number("model_year", MODEL_YEARS[0], MODEL_YEARS[-1], aliases=_of_vehicle("year, yr, year of manufacture")),
    Flag("right_hand_drive", aliases=("rhd",)),
    Text("imei", aliases=_numbered("imei, tracker imei, device imei, gps imei, telematics imei, unit imei")),
    Number("sample_rate_hz", 1, 10_000, aliases=_names("sample rate, sampling rate, sampling rate hz, rate hz")),
    Text("mounting", aliases=("tracker mounting",)),
    Number("range_g", 1, 1_000, aliases=("accelerometer range", "accelerometer range g")),
    Flag("test", aliases=("test vehicle", "test only")),
    Flag("alarm_button", aliases=("sos button", "panic button")),
    *PEOPLE_COLUMNS,
)
"""Each is named as its field of RegisteredVehicle, or of its Vehicle."""

_BODIES = {
    v1.VEHICLE_TYPE_CAR: "car, passenger car, automobile, sedan, saloon, hatchback, hatch, coupe, coupé, convertible, "
    "wagon, station wagon, estate",
    v1.VEHICLE_TYPE_PICKUP: "pickup, pickup truck, ute",
    v1.VEHICLE_TYPE_UTILITY: "utility, suv, sport utility, sport utility vehicle, crossover, cuv, 4x4",
    v1.VEHICLE_TYPE_VAN: "van, minivan, cargo van, passenger van, panel van, mpv",
    v1.VEHICLE_TYPE_MOTORCYCLE: "motorcycle, motorbike, moped, scooter",
    v1.VEHICLE_TYPE_BUS: "bus, coach, school bus, minibus",
    v1.VEHICLE_TYPE_HEAVY: "heavy, heavy truck, medium truck, box truck, semi, semi truck, tractor unit, lorry, hgv",
}
_BODY_BY_NAME = {fold(name): body for body, names in _BODIES.items() for name in _names(names)}
_NO_TRACKER = frozenset({"", "na", "none", "null", "unknown"})


def body_name(body: v1.VehicleType.ValueType) -> str:
    return _BODIES.get(body, "").partition(",")[0]


def _body(text: str) -> v1.VehicleType.ValueType:
    if body := _BODY_BY_NAME.get(fold(text).removeprefix("vehicletype")):
        return body
    if fold(text) == "truck":
        raise ValueError("may be a pickup or heavy (over 10,000 lb gross); write which")
    raise ValueError(f"is not one of {', '.join(map(body_name, _BODIES))}; leave it blank if none fits")


def _text(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", text).split())
    # A workbook may hold the model 500, or the id 17, as a fraction.
    text = re.sub(r"^(\d+)\.0$", r"\1", text)
    if len(text) > MAX_TEXT:
        raise ValueError(f"is longer than the limit of {MAX_TEXT} characters")
    if not text.isprintable():
        raise ValueError("has a character that cannot be shown; type it again")
    return text


def _person_name(text: str) -> str:
    """Unlike a make, a name may need the joiners and marks of direction of its script."""
    if len(text) <= MAX_PERSON_NAME and _PLAIN.fullmatch(text):
        return text
    text = " ".join(unicodedata.normalize("NFC", text).split())
    if len(text) > MAX_PERSON_NAME:
        raise ValueError(f"is longer than the limit of {MAX_PERSON_NAME} characters")
    if not re.sub("[\u200c-\u200f]", "", text).isprintable():
        raise ValueError("has a character that cannot be shown; type it again")
    return text


def read_id(text: str) -> str:
    if len(text) <= MAX_TEXT and _PLAIN.fullmatch(text):
        return text
    if set(text) & set("/+#"):
        raise ValueError("cannot be part of an MQTT topic; leave out /, + and #")
    return _text(text)


def _imei(text: str) -> str:
    # A formula's error, such as #N/A, must not pass for "no tracker".
    return "" if not text.isdigit() and fold(text) in _NO_TRACKER and "#" not in text else parse_imei(text)


def _mounting(text: str) -> str:
    return "".join(f"{'-' if sign < 0 else '+'}{'xyz'[index]}" for index, sign in axes(text))


def _year(year: float) -> int:
    if year % 1:
        raise ValueError("is not a whole year")
    return int(year)


READERS: dict[str, Callable[..., object]] = {
    "type": _body,
    "make": _text,
    "model": _text,
    "color": _text,
    "model_year": _year,
    "imei": _imei,
    "mounting": _mounting,
    **{column.name: parse_phone if column.name in PHONES else _person_name for column in PEOPLE_COLUMNS},
}
"""What a column's values still need after aacn.tables has read them."""
