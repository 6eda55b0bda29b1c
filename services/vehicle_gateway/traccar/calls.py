"""The call that one of Traccar's events amounts to. Pure."""

import hashlib
import re

from aacn import v1
from aacn.calls.timestamps import stamp
from vehicle_gateway.reading import admit
from vehicle_gateway.traccar.events import Event

CLOCK_WINDOW_S = 600
CURRENT_WITHIN_S = 3

_ALARM_INPUT = "general"
_FIT_FOR_A_TOPIC = re.compile(r"[^/+#]+")


def trigger_of(event: Event, *, alarm_button: bool) -> v1.Trigger.ValueType:
    """Unspecified if the event is no call."""
    alarms = {name.lower() for name in event.alarms}
    if "accident" in alarms:
        return v1.TRIGGER_ACCELEROMETER
    if "sos" in alarms or (alarm_button and _ALARM_INPUT in alarms):
        return v1.TRIGGER_MANUAL
    return v1.TRIGGER_UNSPECIFIED


def may_call(event: Event) -> bool:
    """Whether it would call for some entry of the registry."""
    return bool(trigger_of(event, alarm_button=True))


def stand_in_id(unique_id: str) -> str:
    """The vehicle id of a device that is not in the registry. It ends up in a topic, which must stay valid."""
    if unique_id.isprintable() and _FIT_FOR_A_TOPIC.fullmatch(unique_id):
        return unique_id
    return f"traccar-{hashlib.sha256(unique_id.encode()).hexdigest()[:16]}"


def read_call(
    event: Event,
    trigger: v1.Trigger.ValueType,
    vehicle_id: str,
    registered: v1.RegisteredVehicle | None,
    *,
    received_at: float,
    key: bytes,
) -> v1.ReportedCrash:
    report = v1.CrashReport(event_id=_event_id(event, trigger, received_at), sequence=1, trigger=trigger)
    if event.time_s:
        report.time.CopyFrom(stamp(event.time_s))
    flaws = [] if registered else [v1.Flaw(field="vehicle", reason="not in the registry")]
    is_dated = _locate(report, event)
    crash = admit(
        vehicle_id, report, flaws, received_at=received_at, key=key, registered=registered, source=v1.SOURCE_TRACKER
    )
    if crash.report.HasField("location") and not is_dated:
        # After the repair of the clock, which would take 1970 for a reset clock's reading and move it to the present.
        crash.report.location.fix_time.FromSeconds(0)
        crash.flaws.add(field="location", reason="not a valid fix, and of unknown age")
    return crash


def _locate(report: v1.CrashReport, event: Event) -> bool:
    """Return whether the age of the position is known."""
    if not (fix := event.fix):
        return False
    report.location.CopyFrom(v1.Location(latitude=fix.latitude, longitude=fix.longitude, accuracy_m=fix.accuracy_m))
    if fix.time_s is None:
        return fix.is_current
    age_s = (event.time_s or 0) - fix.time_s
    if abs(age_s) > CURRENT_WITHIN_S:
        report.location.fix_time.CopyFrom(stamp(fix.time_s))
    # Without a fix, many trackers send their last position under the present time.
    return fix.time_s > 0 and (fix.is_current or age_s > CURRENT_WITHIN_S)


def _event_id(event: Event, trigger: v1.Trigger.ValueType, received_at: float) -> str:
    """The tracker's time names the event, since a message that it sends again gets a new number from Traccar.

    A clock that is wrong or stands still may give tomorrow's alarm the same time. The period in which Traccar got it
    then joins the name, and a resend in another period is a second incident, which beats a lost one.
    """
    name = "accident" if trigger == v1.TRIGGER_ACCELEROMETER else "sos"
    heard_at = event.server_time_s or received_at
    period = f"@{heard_at // CLOCK_WINDOW_S:.0f}"
    if not event.time_s:
        return f"traccar-{name}-no{event.number}{period}"
    return f"traccar-{name}-{event.time_s * 1000:.0f}{period if abs(heard_at - event.time_s) > CLOCK_WINDOW_S else ''}"
