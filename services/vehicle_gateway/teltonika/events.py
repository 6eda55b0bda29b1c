"""Gathers a tracker's crash records and trace records into events. Pure.

Records repeat, come in any order, and span frames and connections. An event only ever gains records, so their count
serves as the sequence of its call, and its id is fixed by whichever record came first.
"""

import hashlib
from collections.abc import Iterable, Sequence

from aacn import v1
from aacn.calls.geography import distance_km
from vehicle_gateway.teltonika.codec import AvlRecord

AVL_CRASH = 247
AVL_TRACE = 257
SAMPLE_BYTES = 6

# The values of AVL 247. It is no severity: 7 and 8 are fake crashes, a pothole and a failed speed check.
CRASH_CODES = frozenset({1, 6, 9, 12})
TRACE_CODES = frozenset({2, 3, 4, 5, 10, 11, 13, 14})
FAKE_CODES = frozenset({7, 8})
CALIBRATED_CODES = frozenset({1, 3, 5, 12, 13, 14})

SAME_EVENT_MS = 30_000
"""Longer than a trace, whose records may be stamped at either end of it."""

JUMP_KM = 5
"""A tracker states no accuracy, and its fix can jump when a crash turns the antenna to the ground."""

TOP_SPEED_KMH = 250
MAX_EVENTS = 8
MAX_RECORDS = 512
MAX_TRACE_BYTES = 12_000 * SAMPLE_BYTES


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


def merge(history: v1.TrackerHistory, records: Sequence[v1.TrackerRecord], received_at: float) -> list[v1.TrackerEvent]:
    """Add `records` to `history` in place, and return the events that they belong to.

    Those of repeated records are among them: a tracker repeats what we failed to acknowledge, and the call may be
    what we failed at.
    """
    touched = {}
    for record in sorted(records, key=lambda record: record.time_ms):
        event = next((event for event in history.events if record in event.records), None)
        if event is None:
            event = next((event for event in history.events if _has_place(event, record)), None)
            if event is None:
                event = history.events.add(event_id=_event_id(record, received_at))
            event.records.append(record)
        touched[event.event_id] = event
    events = [v1.TrackerEvent(event_id=event.event_id, records=event.records) for event in touched.values()]
    while len(history.events) > MAX_EVENTS:
        # A bumpy road must not push out a crash whose trace is still to come.
        older = history.events[: -MAX_EVENTS // 2]
        del history.events[next((at for at, event in enumerate(older) if not is_declared(event)), 0)]
    return events


def is_declared(event: v1.TrackerEvent) -> bool:
    """Whether the tracker itself called it a real crash."""
    return any(record.code in CRASH_CODES for record in event.records)


def _has_place(event: v1.TrackerEvent, record: v1.TrackerRecord) -> bool:
    """What does not fit opens another event: a second incident beats a lost one."""
    return (
        any(abs(each.time_ms - record.time_ms) <= SAME_EVENT_MS for each in event.records)
        # A clock that has been reset may give two crashes much the same time.
        and not any(_lie_apart(each, record) for each in event.records)
        and len(event.records) < MAX_RECORDS
        and sum(len(each.samples) for each in (*event.records, record)) <= MAX_TRACE_BYTES
    )


def _lie_apart(one: v1.TrackerRecord, other: v1.TrackerRecord) -> bool:
    """By fresh fixes alone, and by more than a vehicle can drive between the two."""
    if not all(each.HasField("location") and not each.location.HasField("fix_time") for each in (one, other)):
        return False
    places = ((each.location.latitude, each.location.longitude) for each in (one, other))
    return distance_km(*places) > JUMP_KM + TOP_SPEED_KMH * abs(one.time_ms - other.time_ms) / 3_600_000


def _event_id(first: v1.TrackerRecord, received_at: float) -> str:
    moment_ms = first.time_ms or round(received_at * 1000)
    return f"teltonika-{moment_ms}-{hashlib.sha256(first.SerializeToString()).hexdigest()[:8]}"


def _place(record: AvlRecord) -> v1.Location | None:
    if record.latitude_e7 == record.longitude_e7 == 0:
        return None
    location = v1.Location(latitude=record.latitude_e7 / 1e7, longitude=record.longitude_e7 / 1e7)
    if not record.satellites:
        location.fix_time.SetInParent()  # The last known position, of unknown age, must not pass as current.
    return location
