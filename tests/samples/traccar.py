"""Events in the form that Traccar 6 forwards."""

from datetime import UTC, datetime


def iso(unix_s):
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds")


def traccar_event(unique_id, at, alarm="accident", number=1, kind="alarm", **position):
    times = dict.fromkeys(("serverTime", "deviceTime", "fixTime"), iso(at))
    place = {"valid": True, "latitude": 47.0, "longitude": -120.5, "accuracy": 0.0}
    return {
        "event": {"id": number, "type": kind, "deviceId": 2, "eventTime": iso(at), "attributes": {"alarm": alarm}},
        "position": {"attributes": {"alarm": alarm}} | times | place | position,
        "device": {"id": 2, "uniqueId": unique_id},
    }
