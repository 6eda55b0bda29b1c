"""The parts of a call, in words for people."""

from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.enum_words import word
from aacn_cli.terminal.text import printable
from aacn_sim.psap import Arrival


def severity(value: v1.Severity.ValueType) -> str:
    return word(v1.Severity, value)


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
    body = word(v1.VehicleType, vehicle.type)
    return [
        ("location", _location(notification.location) if notification.HasField("location") else "unknown"),
        ("time", _time(notification.time)),
        ("vehicle", f"{vehicle.color} {vehicle.make} {vehicle.model} ({body})".strip()),
        ("trigger", word(v1.Trigger, notification.trigger)),
    ]


def _delta_v(delta_v: v1.DeltaV) -> str:
    given = {field.name: value for field, value in delta_v.ListFields()}
    axes = [f"{each} {given[f'{each}_kmh']:g}" for each in ("longitudinal", "lateral") if f"{each}_kmh" in given]
    return f"{delta_v.resultant_kmh:g} km/h" + (f" ({', '.join(axes)})" if axes else "")


def _occupant(occupant: v1.Occupant) -> str:
    belt = ("belted" if occupant.belted else "unbelted") if occupant.HasField("belted") else "(belt unknown)"
    return f"{word(v1.Seat, occupant.seat)} {belt}"


def _location(location: v1.Location) -> str:
    accuracy = f" within {location.accuracy_m:g} m" if location.HasField("accuracy_m") else ""
    measured = f", as of {_time(location.fix_time)}" if location.HasField("fix_time") else ""
    return f"{location.latitude:.4f}, {location.longitude:.4f}{accuracy}{measured}"


def _time(time: Timestamp) -> str:
    return f"{time.ToDatetime(UTC):%Y-%m-%d %H:%M:%S} UTC"


def _flag(known: bool, value: bool, yes: str, no: str) -> str:
    return (yes if value else no) if known else "unknown"


def arrival(arrived: Arrival) -> str:
    call = arrived.notification
    vehicle, location = call.vehicle, call.location
    body = word(v1.VehicleType, vehicle.type, "")
    parts = [
        datetime.fromtimestamp(arrived.received_at, UTC).strftime("%H:%M:%SZ"),
        f"PSAP got {'test ' if call.test else ''}call {call.incident_id} revision {call.revision}",
        f"severity {severity(call.severity).upper()}",
        " ".join(filter(None, [vehicle.color, vehicle.make, vehicle.model, body])) or "unknown vehicle",
        f"at {location.latitude:.5f}, {location.longitude:.5f}" if call.HasField("location") else "no position",
    ]
    return printable("  ".join(parts))
