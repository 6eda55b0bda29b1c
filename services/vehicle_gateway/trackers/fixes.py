"""Where an event happened, if its own records have no fresh fix. Pure.

The last fix before it stands in, with its age, until the first one after it comes. Records arrive in any order, so
the tracker's clock says which is which. Where that clock cannot be right, the times of receipt help out.
"""

from collections.abc import Iterable, Sequence

from aacn import v1
from aacn.calls.geography import distance_km
from aacn.calls.timestamps import stamp, unix_s
from vehicle_gateway.repair import MAX_AHEAD_S, MAX_BEHIND_S
from vehicle_gateway.trackers.news import is_call

KEEP_S = 3600
"""For how long a vehicle's last fix is kept."""

FOLLOW_S = 1800
"""A fix that was taken longer after a crash may be that of a tow truck."""

FRESH_S = 3
SAME_PLACE_KM = 0.1
SAME_DELIVERY_S = 60
"""What arrives within this time may have left the tracker in any order."""

JUMP_KM = 5
"""A tracker states no accuracy, and its fix can jump when a crash turns the antenna to the ground."""

TOP_SPEED_KMH = 250
_A_MOMENT_S = 0.0001


def good_fix(latitude: float, longitude: float, time_ms: int, received_at: float) -> v1.TrackerFix | None:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180) or latitude == longitude == 0:
        return None
    return v1.TrackerFix(latitude=latitude, longitude=longitude, time_ms=time_ms, heard_at=stamp(received_at))


def newest(fixes: Iterable[v1.TrackerFix]) -> v1.TrackerFix | None:
    return max(fixes, key=lambda fix: (min(_taken_at(fix), unix_s(fix.heard_at)), fix.time_ms), default=None)


def is_plausible(time_ms: int, heard_at: float) -> bool:
    return heard_at - MAX_BEHIND_S <= time_ms / 1000 <= heard_at + MAX_AHEAD_S


def time_ms(event: v1.TrackerEvent) -> int:
    """When it happened by the tracker's clock, in UTC. 0 is unknown."""
    # A trace begins before its crash.
    timed = [each for each in event.records if each.time_ms]
    first = min(timed, key=lambda record: (not is_call(record), record.time_ms), default=None)
    return max(0, first.time_ms - 1000 * event.zone_s) if first else 0


def out_of_reach(one: v1.TrackerFix, other: v1.TrackerFix) -> bool:
    """Whether they lie further apart than a vehicle can drive between the two."""
    return _distance_km(one, other) > JUMP_KM + TOP_SPEED_KMH * abs(one.time_ms - other.time_ms) / 3_600_000


def stated_place(record: v1.TrackerRecord) -> v1.TrackerFix | None:
    place = record.location
    stated = v1.TrackerFix(latitude=place.latitude, longitude=place.longitude, time_ms=record.time_ms)
    return stated if record.HasField("location") else None


def whereabouts(event: v1.TrackerEvent) -> v1.TrackerFix | None:
    """The first thing that was known of its place."""
    stated = (stated_place(record) for record in event.records if is_call(record))
    return next((each for each in (*stated, event.known_fix, event.later_fix) if each and each.ByteSize()), None)


def locate(event: v1.TrackerEvent, fixes: Sequence[v1.TrackerFix], others: Sequence[v1.TrackerEvent] = ()) -> bool:
    """Give the event what it lacks and `fixes` have. Return whether its position has changed."""
    if _fresh_location(event) or not event.HasField("heard_at"):
        return False
    before = location(event)
    earlier = [fix for fix in (*fixes, event.known_fix) if fix.ByteSize() and _lead_s(fix, event) < 0]
    if earlier:
        known = max(earlier, key=lambda fix: _lead_s(fix, event))
        if not _is_same(known, event.known_fix) and not _is_elsewhere(known, event, others):
            event.known_fix.CopyFrom(known)
    later = [event.later_fix] if event.HasField("later_fix") else []
    later += [fix for fix in fixes if 0 <= _lead_s(fix, event) <= FOLLOW_S and not _is_elsewhere(fix, event, others)]
    if later and not _is_same(first := min(later, key=lambda fix: _lead_s(fix, event)), event.later_fix):
        event.later_fix.CopyFrom(first)
    return location(event) != before


def owes_place_to(event: v1.TrackerEvent, fixes: Sequence[v1.TrackerFix]) -> bool:
    """If so, they may be a repeat of what we failed to acknowledge, and the revision may be what we failed at."""
    borrowed = event.later_fix if event.HasField("later_fix") else event.known_fix
    return bool(event.fix_changes) and any(_is_same(fix, borrowed) for fix in fixes)


def location(event: v1.TrackerEvent) -> v1.Location | None:
    """The best that is known. Unless it is the event's own and fresh, it bears its time."""
    if fresh := _fresh_location(event):
        return fresh
    if event.HasField("later_fix"):
        return _dated(event.later_fix, event)
    stated = [record.location for record in _in_order(event) if record.HasField("location")]
    own = max(stated, key=lambda place: place.fix_time.seconds, default=None)
    if not event.HasField("known_fix"):
        return own
    known = _dated(event.known_fix, event)
    if own is None:
        return known
    if own.fix_time.seconds:
        return max(own, known, key=lambda place: place.fix_time.seconds)
    # The tracker's own last fix is no older than the last that it sent, but only if they are one do we know its age.
    return known if _distance_km(own, known) <= SAME_PLACE_KM else own


def _in_order(event: v1.TrackerEvent) -> list[v1.TrackerRecord]:
    return sorted(event.records, key=lambda record: (not is_call(record), record.time_ms))


def _fresh_location(event: v1.TrackerEvent) -> v1.Location | None:
    for record in _in_order(event):
        age_s = record.time_ms / 1000 - event.zone_s - unix_s(record.location.fix_time)
        is_recent = not record.location.HasField("fix_time") or (record.time_ms and age_s <= FRESH_S)
        if record.HasField("location") and is_recent and not record.stale:
            return record.location
    return None


def _is_elsewhere(fix: v1.TrackerFix, event: v1.TrackerEvent, others: Sequence[v1.TrackerEvent]) -> bool:
    """A clock that has been reset must not move a crash to the place of the next one."""
    near = whereabouts(event)
    if near is None or not out_of_reach(near, fix):
        return False
    places = (whereabouts(other) for other in others if other.event_id != event.event_id)
    is_taken = any(place and _distance_km(place, fix) <= SAME_PLACE_KM for place in places)
    return is_taken or not (_is_trusted(event) or is_plausible(fix.time_ms, unix_s(fix.heard_at)))


def _lead_s(fix: v1.TrackerFix, event: v1.TrackerEvent) -> float:
    """How long after the event the fix was taken."""
    by_tracker_s = (fix.time_ms - time_ms(event)) / 1000
    by_receipt_s = unix_s(fix.heard_at) - unix_s(event.heard_at)
    is_fix_trusted = is_plausible(fix.time_ms, unix_s(fix.heard_at))
    if _is_trusted(event):
        # A receiver sets the clock, so a fix with a wrong time has only that of its receipt.
        if not is_fix_trusted:
            return unix_s(fix.heard_at) - _happened_at(event)
        return by_tracker_s or (-_A_MOMENT_S if by_receipt_s < 0 else 0)  # Stamps may be whole seconds.
    if is_fix_trusted or not (fix.time_ms and time_ms(event)) or abs(by_tracker_s) > KEEP_S:
        lead_s = _taken_at(fix) - _happened_at(event)
        if by_receipt_s < 0:
            return min(lead_s, by_receipt_s)
        return max(lead_s, 0) if lead_s > -SAME_DELIVERY_S else lead_s
    # The same wrong clock stamped both, unless it was reset in between.
    if by_receipt_s < 0:
        return min(by_tracker_s, by_receipt_s)
    return by_tracker_s if by_receipt_s <= SAME_DELIVERY_S else max(by_tracker_s, by_receipt_s)


def _dated(fix: v1.TrackerFix, event: v1.TrackerEvent) -> v1.Location:
    is_trusted = is_plausible(fix.time_ms, unix_s(fix.heard_at))
    taken_at = _taken_at(fix) if is_trusted else min(_happened_at(event) + _lead_s(fix, event), unix_s(fix.heard_at))
    return v1.Location(latitude=fix.latitude, longitude=fix.longitude, fix_time=stamp(taken_at))


def _is_trusted(event: v1.TrackerEvent) -> bool:
    return is_plausible(time_ms(event), unix_s(event.heard_at))


def _happened_at(event: v1.TrackerEvent) -> float:
    return time_ms(event) / 1000 if _is_trusted(event) else unix_s(event.heard_at)


def _taken_at(fix: v1.TrackerFix) -> float:
    heard_at = unix_s(fix.heard_at)
    return fix.time_ms / 1000 if is_plausible(fix.time_ms, heard_at) else heard_at


def _is_same(one: v1.TrackerFix, other: v1.TrackerFix) -> bool:
    return (one.latitude, one.longitude, one.time_ms) == (other.latitude, other.longitude, other.time_ms)


def _distance_km(one: v1.TrackerFix | v1.Location, other: v1.TrackerFix | v1.Location) -> float:
    return distance_km((one.latitude, one.longitude), (other.latitude, other.longitude))
