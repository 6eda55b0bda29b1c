"""Gathers a tracker's records into events. Pure.

Records repeat, come in any order, and span frames and connections. An event only ever gains records and fixes, so
their count serves as the sequence of its call, and its id is fixed by whichever record came first.
"""

import hashlib
from collections.abc import Sequence

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from vehicle_gateway.trackers import fixes
from vehicle_gateway.trackers.news import News, is_call

SAME_EVENT_MS = 30_000
"""Longer than a trace, whose records may be stamped at either end of it."""

HELD_MS = 1_800_000
"""A button that every record finds down was pressed once."""

FAR_S = 600
MAX_EVENTS = 8
MAX_RECORDS = 512
SAMPLE_BYTES = 6
MAX_TRACE_BYTES = 12_000 * SAMPLE_BYTES


def gather(history: v1.TrackerHistory, news: News, last_fix: v1.TrackerFix | None = None) -> list[v1.TrackerEvent]:
    """Add the news to `history` in place, and return copies of the events that it is about.

    Those of repeated records are among them: a tracker repeats what we failed to acknowledge, and the call may be
    what we failed at.
    """
    at_hand = [*news.fixes, last_fix] if last_fix else list(news.fixes)
    old = {event.event_id for event in history.events}
    touched = {
        _add(history, record, news, at_hand).event_id for record in sorted(news.records, key=lambda each: each.time_ms)
    }
    for event in history.events:
        is_recent = news.received_at - unix_s(event.heard_at) <= fixes.KEEP_S
        if is_recent and fixes.locate(event, at_hand, history.events) and event.event_id in old:
            event.fix_changes += 1
            touched.add(event.event_id)
        elif is_recent and fixes.owes_place_to(event, news.fixes):
            touched.add(event.event_id)
    events = [
        v1.TrackerEvent.FromString(each.SerializeToString()) for each in history.events if each.event_id in touched
    ]
    while len(history.events) > MAX_EVENTS:
        # A bumpy road must not push out a crash whose trace is still to come.
        older = history.events[: -MAX_EVENTS // 2]
        del history.events[next((at for at, event in enumerate(older) if not is_declared(event)), 0)]
    return events


def is_declared(event: v1.TrackerEvent) -> bool:
    """Whether the tracker itself asked for help."""
    return any(map(is_call, event.records))


def _add(
    history: v1.TrackerHistory, record: v1.TrackerRecord, news: News, at_hand: Sequence[v1.TrackerFix]
) -> v1.TrackerEvent:
    for event in history.events:
        if record in event.records:
            return event
    moment_ms = record.time_ms or round(news.received_at * 1000)
    alone = v1.TrackerEvent(
        event_id=f"{news.make}-{moment_ms}-{hashlib.sha256(record.SerializeToString()).hexdigest()[:8]}",
        records=[record],
        heard_at=stamp(news.received_at),
        zone_s=news.zone_s,
    )
    fixes.locate(alone, at_hand)
    for event in reversed(history.events):
        if _has_place(event, alone):
            event.records.append(record)
            return event
    alone.ClearField("later_fix")  # It may prove to be that of a crash further on in the same message.
    history.events.append(alone)
    return history.events[-1]


def _has_place(event: v1.TrackerEvent, new: v1.TrackerEvent) -> bool:
    """Whether the one record of `new` belongs to `event`. What does not fit opens another: that beats a lost one."""
    first, record = event.records[0], new.records[0]
    return (
        (first.button, first.name) == (record.button, record.name)
        and _is_same_time(event, new)
        # A clock that has been reset may give two crashes much the same time.
        and not _lies_apart(event, new)
        and len(event.records) < MAX_RECORDS
        and sum(len(each.samples) for each in (*event.records, record)) <= MAX_TRACE_BYTES
    )


def _is_same_time(event: v1.TrackerEvent, new: v1.TrackerEvent) -> bool:
    record, heard_at = new.records[0], unix_s(new.heard_at)
    is_long_after = event.HasField("heard_at") and heard_at - unix_s(event.heard_at) > FAR_S
    is_trusted = fixes.is_plausible(fixes.time_ms(new), heard_at)
    if is_long_after and not is_trusted and is_call(record) and not record.held and is_declared(event):
        return False
    if record.name and not (record.time_ms and fixes.time_ms(event)):
        return not is_long_after  # One of the two was torn off before its time.
    within_ms = HELD_MS if record.held else SAME_EVENT_MS
    return any(abs(each.time_ms - record.time_ms) <= within_ms for each in event.records)


def _lies_apart(event: v1.TrackerEvent, new: v1.TrackerEvent) -> bool:
    """Two calls are compared by whatever is known of their places, and anything else by fresh fixes alone."""
    record = new.records[0]
    pairs = [(fixes.whereabouts(event), fixes.whereabouts(new))] if is_call(record) and is_declared(event) else []
    pairs += [
        (fixes.stated_place(each), fixes.stated_place(record))
        for each in event.records
        if not (each.location.HasField("fix_time") or record.location.HasField("fix_time"))
    ]
    return any(one and other and fixes.out_of_reach(one, other) for one, other in pairs)
