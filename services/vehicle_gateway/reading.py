"""From what a device sent to a checked ReportedCrash. Pure."""

import hashlib
import hmac

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from vehicle_gateway.lenient_json import parse_json
from vehicle_gateway.lenient_protobuf import parse_protobuf
from vehicle_gateway.msd.call import mark_untrusted_position, to_report
from vehicle_gateway.msd.codec import decode
from vehicle_gateway.registry.filling import fill
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.repair import bar_low, mark_losses, repair

MAX_FLAWS = 20
NAMELESS_WINDOW_S = 600
_YEAR_9999 = 253_370_764_800


def read_call(
    topic: VehicleTopic,
    payload: bytes,
    *,
    received_at: float,
    key: bytes,
    registered: v1.RegisteredVehicle | None = None,
) -> v1.ReportedCrash:
    """Raises RejectedError, and nothing else, for what is no call."""
    if not payload:
        raise RejectedError("empty", "the message has no payload")
    if len(payload) > MAX_MESSAGE_BYTES:
        raise RejectedError("oversized", f"{len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    if topic.kind == "msd":
        return read_msd(topic.vehicle_id, payload, received_at=received_at, key=key, registered=registered)
    flaws: list[v1.Flaw] = []
    report = (parse_json if topic.json else parse_protobuf)(payload, flaws)
    return admit(
        topic.vehicle_id, report, flaws, received_at=received_at, key=key, registered=registered, payload=payload
    )


def read_msd(
    vehicle_id: str, payload: bytes, *, received_at: float, key: bytes, registered: v1.RegisteredVehicle | None
) -> v1.ReportedCrash:
    msd = decode(payload)
    flaws: list[v1.Flaw] = []
    report = to_report(msd, received_at, flaws, registered)
    crash = admit(
        vehicle_id, report, flaws, received_at=received_at, key=key, registered=registered, source=v1.SOURCE_ECALL
    )
    mark_untrusted_position(msd, crash.report)
    return crash


def admit(
    vehicle_id: str,
    report: v1.CrashReport,
    flaws: list[v1.Flaw],
    *,
    received_at: float,
    key: bytes,
    registered: v1.RegisteredVehicle | None,
    source: v1.Source.ValueType = v1.SOURCE_UNSPECIFIED,
    payload: bytes = b"",
) -> v1.ReportedCrash:
    """The steps that follow every protocol's decoder. `flaws` are those that the decoder found."""
    tells_of_a_crash = bool(report.crash.ByteSize())
    digest = int.from_bytes(hashlib.sha256(report.SerializeToString()).digest()[:8])
    device_time = Timestamp(seconds=report.time.seconds) if report.HasField("time") else None
    if registered:
        fill(report, registered)
    mark_losses(report, flaws)
    flaws += repair(report, received_at)
    bar_low(report, flaws)
    if not (report.event_id or report.trigger or report.HasField("location") or tells_of_a_crash):
        raise RejectedError("not_a_call", "it has no event id, trigger, position or crash data")

    event_id = report.event_id
    if not event_id:
        flaws.append(v1.Flaw(field="event_id", reason="missing, so updates will be separate incidents"))
        event_id = _stand_in_event_id(payload, received_at)
    return v1.ReportedCrash(
        incident_id=incident_id(key, vehicle_id, event_id),
        vehicle_id=vehicle_id,
        source=source,
        received_at=stamp(received_at),
        report=report,
        digest=digest,
        # A clock may say anything, and JSON can show only the years 1 to 9999.
        device_time=device_time if device_time and 0 <= device_time.seconds < _YEAR_9999 else None,
        # The operator looks for a flaw of the time, so that one must survive the cut.
        flaws=sorted(flaws, key=lambda flaw: flaw.field != "time")[:MAX_FLAWS],
    )


def incident_id(key: bytes, vehicle_id: str, event_id: str) -> str:
    """The same for every copy of a call. Without the key, even a list of all vehicles does not tell whose it is."""
    return hmac.digest(key, f"{vehicle_id}/{event_id}".encode(), "sha256")[:16].hex()


def _stand_in_event_id(payload: bytes, received_at: float) -> str:
    """Joins prompt resends, but not the same bytes on another day: a second incident beats a lost one."""
    return f"{hashlib.sha256(payload).hexdigest()}@{received_at // NAMELESS_WINDOW_S:.0f}"
