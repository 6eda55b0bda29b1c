"""The calls that a tracker's messages make, for people and for programs."""

import json
import time
from collections.abc import Iterable, Sequence

from google.protobuf.json_format import MessageToDict

from aacn import v1
from aacn.calls.updates import time_assumed
from vehicle_gateway.trackers.events import gather
from vehicle_gateway.trackers.fixes import newest
from vehicle_gateway.trackers.news import News
from vehicle_gateway.trackers.reports import calls_of

_YEAR_2100_MS = 4_102_444_800_000


def arrival(times_ms: Iterable[int]) -> float:
    """As if it had arrived at once, so that an old recording keeps its own time."""
    return max((each / 1000 for each in times_ms if 0 < each < _YEAR_2100_MS), default=time.time())


def final_calls(messages: Sequence[News], vehicle: v1.RegisteredVehicle) -> list[v1.ReportedCrash]:
    """Each as it stands after the last message."""
    history, last_fix, calls = v1.TrackerHistory(), None, {}
    for news in messages:
        for call in calls_of(gather(history, news, last_fix), vehicle, news.measure, news.received_at, b""):
            calls[call.incident_id] = call
        last_fix = newest([last_fix, *news.fixes] if last_fix else news.fixes)
    return list(calls.values())


def show_calls(calls: Sequence[v1.ReportedCrash], summary: str, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps([_fields(call) for call in calls]))
        return
    print(summary)
    if not calls:
        print("call       none")
    for call in calls:
        _describe(call)


def _fields(call: v1.ReportedCrash) -> dict[str, object]:
    fields = MessageToDict(call.report)
    if time_assumed(call):
        del fields["time"]
    return fields


def _describe(call: v1.ReportedCrash) -> None:
    report = call.report
    place, delta_v = report.location, report.crash.delta_v
    age = f"fixed at {place.fix_time.ToJsonString()}" if place.fix_time.seconds else "of unknown age"
    doubt = f" ({age})" if place.HasField("fix_time") else ""
    rows = {
        "call": f"{report.event_id}, sequence {report.sequence}",
        "trigger": "the button" if report.trigger == v1.TRIGGER_MANUAL else "a crash",
        "time": not time_assumed(call) and report.time.ToJsonString(),
        "location": report.HasField("location") and f"{place.latitude:.6f}, {place.longitude:.6f}{doubt}",
        "delta-V": delta_v.resultant_kmh and f"at least {delta_v.resultant_kmh:.1f} km/h",
    }
    for label, value in rows.items():
        print(f"{label:<10} {value or 'unknown'}")
