"""Telling a resend or an update from another crash under the same event id. Pure.

A device's counter may start again at a reboot. An id is plainly used again when the sequence is not higher, the content
differs, and the time or the position lies far from the first. In doubt there are two: that beats a lost one.
"""

import hashlib

from aacn import v1
from aacn.calls.geography import APART_KM, lie_apart
from aacn.calls.timestamps import stamp, unix_s
from aacn.calls.updates import carry_over, fill_position, time_assumed

FAR_S = 600
CORRECTION_KM = 10
MAX_USES = 8
MAX_DIGESTS = 16
MAX_EVENT_ID = 256
_RECALLED = 0
"""In place of the first digest: the use dates from before digests were kept."""


def use_of(record: v1.ReturnAddress, crash: v1.ReportedCrash) -> v1.EventUse:
    """The use in `record` that the report belongs to, which is added if it is a new one."""
    newest_first = record.uses[::-1]
    use = next((each for each in newest_first if crash.digest in each.digests), None)
    if use is not None:
        return use
    near = [each for each in newest_first if not _lies_far(each, crash)]
    recent = [each for each in near if not _is_long_after(each, crash)]
    # A higher sequence updates however late it comes, but never another crash than the one that it lies near.
    updated = [each for each in near or newest_first[:1] if crash.report.sequence > each.known.sequence]
    use = next(iter(recent or updated), None)
    if use is None:
        del record.uses[1 : 2 - MAX_USES]
        use = record.uses.add(incident_id=_next_id(crash) if record.uses else crash.incident_id)
        use.known.test = crash.report.test
    _note(use, crash)
    return use


def complete(crash: v1.ReportedCrash, use: v1.EventUse) -> None:
    """Give the report what earlier ones said, and the use what this one says.

    The two modes take different ways, on which an update may overtake the first report. Only here are both seen.
    """
    report, known = crash.report, use.known
    carry_over(report, known, time_assumed=time_assumed(crash) and known.HasField("time"))
    if report.sequence > known.sequence or not known.HasField("time"):
        known.CopyFrom(report)
        known.ClearField("crash")
        known.ClearField("event_id")
    else:
        fill_position(known, report)


def recalled(submission: v1.Submission, now: v1.ReportedCrash) -> v1.EventUse:
    """The use behind an incident of which only the bridge knows the facts."""
    told = submission.notification
    location = told.location if told.HasField("location") else None
    return v1.EventUse(
        incident_id=told.incident_id,
        goes_to=told.incident_id,
        known=v1.CrashReport(sequence=submission.sequence, test=told.test, time=told.time, location=location),
        digests=[_RECALLED],
        device_time=stamp(told.time.seconds),
        clock_trusted=True,
        first_location=location,
        heard_at=now.received_at,
    )


def shortened(event_id: str) -> str:
    """What is stored of an event id. The incident id comes from all of it."""
    if len(event_id) <= MAX_EVENT_ID:
        return event_id
    return f"{event_id[:64]}...{hashlib.sha256(event_id.encode()).hexdigest()[:16]}"


def _lies_far(use: v1.EventUse, crash: v1.ReportedCrash) -> bool:
    trusted = not time_assumed(crash)
    # The position that we hold may be a later correction of this very report's, if their clocks agree to the second.
    corrected = crash.report.sequence < use.known.sequence or use.digests[0] == _RECALLED
    same_moment = trusted and crash.device_time == use.device_time
    if lie_apart(use.first_location, crash.report.location, CORRECTION_KM if corrected and same_moment else APART_KM):
        return True
    # The time in a recalled use may be that of receipt, which says nothing of a wrong clock.
    comparable = (
        use.HasField("device_time") and crash.HasField("device_time") and (trusted or use.digests[0] != _RECALLED)
    )
    return comparable and abs(use.device_time.seconds - crash.device_time.seconds) > FAR_S


def _is_long_after(use: v1.EventUse, crash: v1.ReportedCrash) -> bool:
    """A clock that starts again at each reboot gives every crash much the same time, so ours must tell."""
    trusted = use.clock_trusted and not time_assumed(crash)
    return not trusted and abs(unix_s(crash.received_at) - unix_s(use.heard_at)) > FAR_S


def _note(use: v1.EventUse, crash: v1.ReportedCrash) -> None:
    use.digests.append(crash.digest)
    del use.digests[1 : 1 - MAX_DIGESTS]
    use.heard_at.CopyFrom(crash.received_at)
    if crash.HasField("device_time") and not use.HasField("device_time"):
        use.device_time.seconds, use.clock_trusted = crash.device_time.seconds, not time_assumed(crash)
        use.device_time.SetInParent()
    if crash.report.HasField("location") and not use.HasField("first_location"):
        use.first_location.CopyFrom(crash.report.location)


def _next_id(crash: v1.ReportedCrash) -> str:
    """It reveals no more than the first id, and every gateway makes the same."""
    return hashlib.sha256(f"{crash.incident_id}/{crash.digest}".encode()).hexdigest()[:32]
