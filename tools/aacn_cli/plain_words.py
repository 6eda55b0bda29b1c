"""The parts of a call, in words for people."""

from datetime import UTC

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1


def severity(value: v1.Severity.ValueType) -> str:
    return _word(v1.Severity.Name(value), "SEVERITY_")


def table_8(crash: v1.Crash) -> list[tuple[str, str]]:
    rollover = _flag(crash.HasField("rollover"), crash.rollover, "yes", "no")
    if crash.quarter_turns:
        rollover += f", {crash.quarter_turns} quarter turns"
    return [
        ("delta-V", _delta_v(crash.delta_v) if crash.HasField("delta_v") else "unknown"),
        ("impacts", _flag(crash.HasField("multi_event"), crash.multi_event, "more than one", "one")),
        ("rollover", rollover),
        ("occupants", ", ".join(map(_occupant, crash.occupants)) or "unknown"),
    ]


def table_7(notification: v1.PsapNotification) -> list[tuple[str, str]]:
    """All but the severity."""
    vehicle = notification.vehicle
    body = _word(v1.VehicleType.Name(vehicle.type), "VEHICLE_TYPE_")
    return [
        ("location", _location(notification.location) if notification.HasField("location") else "unknown"),
        ("time", _time(notification.time)),
        ("vehicle", f"{vehicle.color} {vehicle.make} {vehicle.model} ({body})".strip()),
        ("trigger", _word(v1.Trigger.Name(notification.trigger), "TRIGGER_")),
    ]


def _delta_v(delta_v: v1.DeltaV) -> str:
    given = {field.name: value for field, value in delta_v.ListFields()}
    axes = [f"{each} {given[f'{each}_kmh']:g}" for each in ("longitudinal", "lateral") if f"{each}_kmh" in given]
    return f"{delta_v.resultant_kmh:g} km/h" + (f" ({', '.join(axes)})" if axes else "")


def _occupant(occupant: v1.Occupant) -> str:
    belt = ("belted" if occupant.belted else "unbelted") if occupant.HasField("belted") else "(belt unknown)"
    return f"{_word(v1.Seat.Name(occupant.seat), 'SEAT_')} {belt}"


def _location(location: v1.Location) -> str:
    accuracy = f" within {location.accuracy_m:g} m" if location.HasField("accuracy_m") else ""
    measured = f", as of {_time(location.fix_time)}" if location.HasField("fix_time") else ""
    return f"{location.latitude:.4f}, {location.longitude:.4f}{accuracy}{measured}"


def _time(time: Timestamp) -> str:
    return f"{time.ToDatetime(UTC):%Y-%m-%d %H:%M:%S} UTC"


def _flag(known: bool, value: bool, yes: str, no: str) -> str:
    return (yes if value else no) if known else "unknown"


def _word(enum_name: str, prefix: str) -> str:
    return enum_name.removeprefix(prefix).replace("UNSPECIFIED", "unknown").replace("_", " ").lower()
