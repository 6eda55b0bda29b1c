"""What the gateway makes of a tracker's frames, for people and for programs."""

import json
import sys
import time

from google.protobuf.json_format import MessageToDict

from aacn import v1
from aacn.calls.updates import time_assumed
from aacn.errors import InputError
from vehicle_gateway.registry.mounting import axes
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.codec import AvlRecord
from vehicle_gateway.teltonika.events import crash_records, merge
from vehicle_gateway.teltonika.framing import read_capture
from vehicle_gateway.teltonika.reports import calls_of, lacks_sample_rate

MAX_HEX_CHARACTERS = 128 * 1024
_YEAR_2100_MS = 4_102_444_800_000


def show(hex_text: str, *, rate_hz: float | None, mounting: str, as_json: bool) -> None:
    vehicle = _vehicle(rate_hz, mounting)
    records = _records(hex_text)
    kept = crash_records(records)
    # As if it had arrived at once, so that an old recording keeps its own time.
    at = max((each.time_ms / 1000 for each in kept if 0 < each.time_ms < _YEAR_2100_MS), default=time.time())
    events = merge(v1.TrackerHistory(), kept, at)
    calls = calls_of(events, vehicle, received_at=at, key=b"")
    if any(lacks_sample_rate(event, vehicle) for event in events):
        print("A trace was left unread: give its sample rate with --rate.", file=sys.stderr)
    if as_json:
        print(json.dumps([_fields(call) for call in calls]))
        return
    print(f"records    {len(records)}, of which {len(kept)} of a crash or its trace")
    if not calls:
        print("call       none")
    for call in calls:
        _describe(call)


def _vehicle(rate_hz: float | None, mounting: str) -> v1.RegisteredVehicle:
    if rate_hz is not None and not 1 <= rate_hz <= 10_000:
        raise InputError("--rate must be from 1 to 10,000 Hz")
    try:
        axes(mounting)
    except ValueError as error:
        raise InputError(f"--mounting {error}") from None
    return v1.RegisteredVehicle(sample_rate_hz=rate_hz or 0, mounting=mounting.strip())


def _records(hex_text: str) -> list[AvlRecord]:
    if len(hex_text) > MAX_HEX_CHARACTERS:
        raise InputError(f"HEX: the limit is {MAX_HEX_CHARACTERS} characters")
    try:
        return read_capture(bytes.fromhex(hex_text.strip().lower().removeprefix("0x")))
    except ValueError:
        raise InputError("HEX: a frame as text is pairs of hex digits") from None
    except RejectedError as error:
        raise InputError(f"HEX: {error}") from None


def _fields(call: v1.ReportedCrash) -> dict[str, object]:
    fields = MessageToDict(call.report)
    if time_assumed(call):
        del fields["time"]
    return fields


def _describe(call: v1.ReportedCrash) -> None:
    report = call.report
    place, delta_v = report.location, report.crash.delta_v
    doubt = " (of unknown age)" if place.HasField("fix_time") else ""
    rows = {
        "call": f"{report.event_id}, sequence {report.sequence}",
        "time": not time_assumed(call) and report.time.ToJsonString(),
        "location": report.HasField("location") and f"{place.latitude:.6f}, {place.longitude:.6f}{doubt}",
        "delta-V": delta_v.resultant_kmh and f"at least {delta_v.resultant_kmh:.1f} km/h",
    }
    for label, value in rows.items():
        print(f"{label:<10} {value or 'unknown'}")
