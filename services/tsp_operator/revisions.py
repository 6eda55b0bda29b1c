"""What an incident remembers of its earlier notifications: what was known when, and who was told. Pure."""

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1

MAX_REVISIONS = 20


def remember(incident: v1.Incident, at: Timestamp) -> None:
    """Add the notification as it now stands, unless that is already the last entry."""
    told, past = incident.notification, incident.revisions
    if not told.revision or (past and _gist(past[-1]) == _gist(told)):
        return
    entry = past.add(revision=told.revision, time=at, status=told.status, severity=told.severity, trigger=told.trigger)
    if told.HasField("location"):
        entry.location.CopyFrom(told.location)
    if len(past) > MAX_REVISIONS:
        # The beginning and the end tell the most, and so does the first that a PSAP got.
        first_told = next((place for place, each in enumerate(past) if each.HasField("delivered_at")), None)
        middle = MAX_REVISIONS // 2
        del past[middle + 1 if first_told == middle else middle]


def note_delivery(incident: v1.Incident, status: v1.DeliveryStatus) -> None:
    entry = next((each for each in reversed(incident.revisions) if each.revision == status.revision), None)
    if entry is None:
        return
    entry.psap = status.psap
    if status.state != v1.DELIVERY_STATE_DELIVERED:
        entry.ClearField("delivered_at")
    elif not entry.HasField("delivered_at"):
        entry.delivered_at.CopyFrom(status.time)


def _gist(told: v1.PastRevision | v1.PsapNotification) -> tuple[object, ...]:
    return told.revision, told.status, told.severity, told.trigger, told.location
