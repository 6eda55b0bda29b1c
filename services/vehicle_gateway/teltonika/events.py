"""Picks out of a tracker's records those that tell of a crash, of its trace or of the alarm input. Pure."""

from collections.abc import Iterable, Sequence

from aacn import v1
from vehicle_gateway.teltonika.codec import AvlRecord
from vehicle_gateway.trackers.events import MAX_EVENTS as MAX_EVENTS
from vehicle_gateway.trackers.events import MAX_RECORDS as MAX_RECORDS
from vehicle_gateway.trackers.events import MAX_TRACE_BYTES as MAX_TRACE_BYTES
from vehicle_gateway.trackers.events import SAME_EVENT_MS as SAME_EVENT_MS
from vehicle_gateway.trackers.events import SAMPLE_BYTES, gather
from vehicle_gateway.trackers.events import is_declared as is_declared
from vehicle_gateway.trackers.news import CRASH_CODES, News

MAKE = "teltonika"

AVL_ALARM = 236
AVL_CRASH = 247
AVL_TRACE = 257

# The other values of AVL 247. It is no severity: 7 and 8 are fake crashes, a pothole and a failed speed check.
TRACE_CODES = frozenset({2, 3, 4, 5, 10, 11, 13, 14})
FAKE_CODES = frozenset({7, 8})
CALIBRATED_CODES = frozenset({1, 3, 5, 12, 13, 14})


def crash_records(records: Iterable[AvlRecord]) -> list[v1.TrackerRecord]:
    """Leaves out ordinary tracking and fake crashes."""
    kept = []
    for record in records:
        code, trace = record.io.get(AVL_CRASH, 0), record.io_bytes.get(AVL_TRACE, b"")
        samples = trace[: len(trace) - len(trace) % SAMPLE_BYTES]
        if code in CRASH_CODES or (samples and code not in FAKE_CODES):
            known = code if code in CRASH_CODES | TRACE_CODES else 0
            kept.append(v1.TrackerRecord(time_ms=record.time_ms, code=known, location=_place(record), samples=samples))
    return kept


def alarm_records(records: Iterable[AvlRecord]) -> list[v1.TrackerRecord]:
    """Those in which the alarm input is on, but for any that calls as a crash."""
    return [
        v1.TrackerRecord(time_ms=each.time_ms, location=_place(each), button=True, held=each.event_id != AVL_ALARM)
        for each in records
        if each.io.get(AVL_ALARM, each.event_id == AVL_ALARM) and each.io.get(AVL_CRASH) not in CRASH_CODES
    ]


def merge(history: v1.TrackerHistory, records: Sequence[v1.TrackerRecord], received_at: float) -> list[v1.TrackerEvent]:
    """Add `records` to `history` in place, and return the events that they belong to."""
    return gather(history, News(MAKE, "", received_at, records))


def _place(record: AvlRecord) -> v1.Location | None:
    is_on_earth = abs(record.latitude_e7) <= 90e7 and abs(record.longitude_e7) <= 180e7
    if not is_on_earth or record.latitude_e7 == record.longitude_e7 == 0:
        return None
    location = v1.Location(latitude=record.latitude_e7 / 1e7, longitude=record.longitude_e7 / 1e7)
    if not record.satellites:
        location.fix_time.SetInParent()  # The last known position, of unknown age, must not pass as current.
    return location
