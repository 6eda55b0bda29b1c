"""The life of an incident, as pure changes to its record. What operators do to it is in actions.py.

    report ─▶ waiting ──score──────────────▶ notified ─(held)─▶ forwarded ─▶ delivered
                 └──deadline─▶ notified as unknown ──score──▶ a new revision

A report with a higher sequence starts the wait again. Reports, scores and delivery statuses may each come twice and
in any order, so each change does nothing unless its input is news.
"""

from collections.abc import Callable
from dataclasses import dataclass

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.table7_filter import to_table7
from aacn.calls.timestamps import stamp, unix_s
from aacn.calls.updates import carry_over, time_assumed
from aacn.injury import triage
from tsp_operator.annotations import annotated

MAX_TIMELINE = 60


@dataclass(frozen=True)
class Lifecycle:
    provider: v1.Provider
    score_wait_s: float
    hold_s: float = 0
    """How long a manual call or a tracker's waits for an operator."""
    score: Callable[[v1.CrashReport], v1.Score] = triage
    """The scorer's policy, for where we know more than the report that the scorer saw."""

    def on_report(self, incident: v1.Incident, reported: v1.ReportedCrash, now: float) -> None:
        if reported.report.sequence <= _sequence(incident):
            return
        self._adopt(incident, reported)
        incident.ClearField("score")
        # A stream of updates must not keep putting off the call.
        if not incident.HasField("score_deadline"):
            incident.score_deadline.CopyFrom(stamp(min(now, unix_s(reported.received_at)) + self.score_wait_s))

    def on_score(self, incident: v1.Incident, scored: v1.ScoredCrash) -> None:
        report, waiting = scored.reported.report, not incident.HasField("score")
        if report.sequence > _sequence(incident) or (report.sequence == _sequence(incident) and waiting):
            self._adopt(incident, scored.reported)
            knows_more = (
                incident.HasField("annotations") or incident.reported.report.vehicle.type != report.vehicle.type
            )
            self._take_score(
                incident, self.score(annotated(incident).report) if knows_more else scored.score, scored.scored_at
            )
        elif scored.score.severity == v1.SEVERITY_HIGH and (waiting or incident.score.severity == v1.SEVERITY_UNKNOWN):
            # An update has overtaken this score, but unless its own says more, this is the best that is known.
            self.revise(incident, v1.SEVERITY_HIGH, scored.scored_at)

    def rescore(self, incident: v1.Incident, now: float) -> None:
        self._take_score(incident, self.score(annotated(incident).report), stamp(now))

    def on_clock(self, incident: v1.Incident, now: float) -> None:
        if incident.HasField("score_deadline") and unix_s(incident.score_deadline) <= now:
            incident.ClearField("score_deadline")
            note(incident, stamp(now), "no score in time")
            self.revise(incident, v1.SEVERITY_UNKNOWN, stamp(now))
        if incident.HasField("hold_until") and unix_s(incident.hold_until) <= now:
            _release(incident, stamp(now), "the hold ran out")

    def revise(self, incident: v1.Incident, severity: v1.Severity.ValueType, at: Timestamp) -> None:
        was_high = incident.notification.severity == v1.SEVERITY_HIGH
        if severity == v1.SEVERITY_HIGH and not was_high:
            _release(incident, at, "severity is high")
            if incident.cancelled:
                incident.cancelled = incident.withdrawn = False
                note(incident, at, "no longer cancelled: severity is high")
        # Only a real "low" takes back a "high". Knowing less is no reason to recall the helicopter.
        if was_high and severity != v1.SEVERITY_LOW:
            severity = v1.SEVERITY_HIGH
        if incident.HasField("reported"):
            notification = to_table7(annotated(incident), severity, self.provider)
        else:
            notification = v1.PsapNotification.FromString(incident.notification.SerializeToString())
        notification.status = v1.STATUS_CANCELLED if incident.cancelled else v1.STATUS_ACTIVE
        notification.revision = incident.notification.revision
        if notification != incident.notification:
            # Until one has been let out, they are all the first.
            notification.revision = notification.revision + 1 if incident.released else 1
            incident.notification.CopyFrom(notification)
            incident.notified_sequence = max(incident.notified_sequence, _sequence(incident))
            incident.ClearField("closed_at")
        incident.released = incident.released or not (incident.HasField("hold_until") or incident.withdrawn)

    def _take_score(self, incident: v1.Incident, score: v1.Score, at: Timestamp) -> None:
        incident.score.CopyFrom(score)
        incident.ClearField("score_deadline")
        note(incident, at, f"scored {word(v1.Severity, score.severity)}")
        self.revise(incident, score.severity, at)

    def _adopt(self, incident: v1.Incident, reported: v1.ReportedCrash) -> None:
        """Make `reported` the newest report."""
        doubtful = reported.source == v1.SOURCE_TRACKER or reported.report.trigger == v1.TRIGGER_MANUAL
        if reported.report.sequence > _sequence(incident):
            note(incident, reported.received_at, f"report {reported.report.sequence} received")
        if not incident.HasField("reported"):
            incident.opened_at.CopyFrom(reported.received_at)
            incident.reported.CopyFrom(reported)
            if doubtful and self.hold_s and not incident.released:
                incident.hold_until.CopyFrom(stamp(unix_s(reported.received_at) + self.hold_s))
            return
        earlier = v1.CrashReport()
        earlier.CopyFrom(incident.reported.report)
        incident.reported.CopyFrom(reported)
        carry_over(incident.reported.report, earlier, time_assumed=time_assumed(reported))
        # The button was pressed, and then the car crashed. Neither a hold nor a false alarm was about this.
        if earlier.trigger == v1.TRIGGER_MANUAL and reported.report.trigger and not doubtful:
            incident.cancelled = incident.withdrawn = False
            _release(incident, reported.received_at, "the call is now automatic")
        was_high, crash = incident.notification.severity == v1.SEVERITY_HIGH, reported.report.crash
        if incident.cancelled and was_high and crash.ByteSize() and crash != earlier.crash:
            incident.cancelled = incident.withdrawn = False
            note(incident, reported.received_at, "no longer cancelled: there is news of a severe crash")


def on_forwarded(incident: v1.Incident, revision: int, now: float) -> None:
    if revision > incident.forwarded_revision:
        incident.forwarded_revision = revision
        note(incident, stamp(now), f"revision {revision} stored by the bridge")


def on_delivery(incident: v1.Incident, status: v1.DeliveryStatus) -> None:
    if status.direct.revision > incident.notification.revision and not incident.HasField("reported"):
        # A call in direct mode passed us by, but it may need an operator's voice, and belongs in the history.
        incident.notification.CopyFrom(status.direct)
        incident.forwarded_revision, incident.notified_sequence = status.direct.revision, status.sequence
        incident.released, incident.cancelled = True, status.direct.status == v1.STATUS_CANCELLED
        incident.ClearField("closed_at")
        if not incident.HasField("opened_at"):
            incident.opened_at.CopyFrom(status.time)
    if incident.HasField("notification") and _progress(status) > _progress(incident.delivery):
        incident.delivery.CopyFrom(status)
        state = word(v1.DeliveryState, status.state)
        note(incident, status.time, f"revision {status.revision} {state}: {status.reason or status.psap}"[:300])


def awaits_forwarding(incident: v1.Incident) -> bool:
    return incident.released and incident.notification.revision > incident.forwarded_revision


def is_settled(incident: v1.Incident) -> bool:
    """Whether the newest revision needs no more delivering."""
    revision, _, final, _ = _progress(incident.delivery)
    return incident.withdrawn or (final and revision >= incident.notification.revision)


def note(incident: v1.Incident, at: Timestamp, what: str) -> None:
    incident.timeline.add(time=at, what=what)
    if len(incident.timeline) > MAX_TIMELINE:
        del incident.timeline[MAX_TIMELINE // 2]  # the beginning and the end tell the most


def _release(incident: v1.Incident, at: Timestamp, why: str) -> None:
    if incident.HasField("hold_until"):
        incident.ClearField("hold_until")
        incident.released = incident.HasField("notification")
        note(incident, at, f"released: {why}")


def _progress(status: v1.DeliveryStatus) -> tuple[int, int, bool, float]:
    final = status.state in (v1.DELIVERY_STATE_DELIVERED, v1.DELIVERY_STATE_WITHHELD)
    return status.revision, status.reopened, final, unix_s(status.time)


def _sequence(incident: v1.Incident) -> int:
    return incident.reported.report.sequence if incident.HasField("reported") else -1
