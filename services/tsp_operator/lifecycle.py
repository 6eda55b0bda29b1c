"""The life of an incident, as pure changes to its record. What operators do to it is in actions.py.

    report ─▶ waiting ──score──────────────▶ notified ─(held)─▶ forwarded ─▶ delivered
                 └──deadline─▶ notified as unknown ──score──▶ a new revision

A report with a higher sequence starts the wait again. Reports, scores and delivery statuses may each come twice and
in any order, so each change does nothing unless its input is news.

A report in direct mode goes to the bridge, and is heard of afterwards. It is then taken as a report that has brought
its own score, on top of the revision that the bridge made of it.
"""

from collections.abc import Callable
from dataclasses import dataclass

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.table7_filter import to_table7
from aacn.calls.timestamps import stamp, unix_s
from aacn.calls.updates import after_merge, carry_over, fill_position, is_worse, says_more, time_assumed
from aacn.injury import triage
from tsp_operator import direct, revisions
from tsp_operator.annotations import annotated, forget_correction

MAX_TIMELINE = 60
LEAST_SCORE_WAIT_S = 1.0
"""A report that an outage has held up reaches the scorer only as it reaches us."""


@dataclass(frozen=True)
class Lifecycle:
    provider: v1.Provider
    score_wait_s: float
    hold_s: float = 0
    """How long a manual call or a tracker's waits for an operator."""
    score: Callable[[v1.CrashReport], v1.Score] = triage
    """The scorer's policy, for where we know more than the report that the scorer saw."""

    def on_report(self, incident: v1.Incident, reported: v1.ReportedCrash, now: float) -> None:
        direct.join(incident, reported)
        if reported.report.sequence <= _sequence(incident):
            self._fill_in(incident, reported, stamp(now))
            return
        self._adopt(incident, reported, now)
        incident.ClearField("score")
        # A stream of updates must not keep putting off the call.
        if not incident.HasField("score_deadline"):
            waited_s = max(0.0, now - unix_s(reported.received_at))
            left_s = max(self.score_wait_s - waited_s, min(self.score_wait_s, LEAST_SCORE_WAIT_S))
            incident.score_deadline.CopyFrom(stamp(now + left_s))

    def on_score(self, incident: v1.Incident, scored: v1.ScoredCrash, now: float | None = None) -> None:
        if now and not incident.HasField("notification"):
            incident.score_arrived_at.CopyFrom(stamp(now))
        direct.join(incident, scored.reported)
        report, severity, waiting = scored.reported.report, scored.score.severity, not incident.HasField("score")
        # A device may send one report both ways. The worse verdict stands, and of two equal ones, that with reasons.
        outranks_twin = direct.has_own_verdict(incident) and not says_more(incident.score.severity, severity)
        if report.sequence > _sequence(incident) or (
            report.sequence == _sequence(incident) and (waiting or outranks_twin)
        ):
            self._adopt(incident, scored.reported, unix_s(scored.scored_at))
            knows_more = (
                incident.HasField("annotations") or incident.reported.report.vehicle.type != report.vehicle.type
            )
            score = self.score(annotated(incident).report) if knows_more else scored.score
            by_entry = incident.HasField("annotations") and severity != v1.SEVERITY_LOW
            self._take_score(incident, score, scored.scored_at, by_entry=by_entry)
            return
        self._fill_in(incident, scored.reported, scored.scored_at)
        # An update has overtaken this score, but unless its own says more, this is the best that is known.
        unrefuted = severity == v1.SEVERITY_HIGH and (waiting or incident.score.severity == v1.SEVERITY_UNKNOWN)
        if unrefuted or (incident.reported.merged and severity != v1.SEVERITY_LOW):
            self.revise(incident, severity, scored.scored_at)

    def on_status(self, incident: v1.Incident, status: v1.DeliveryStatus) -> None:
        if status.HasField("direct"):
            self.on_direct(incident, direct.news_in(status, incident), status.time)
        on_delivery(incident, status)

    def on_direct(self, incident: v1.Incident, news: v1.DirectNews, at: Timestamp) -> None:
        """Start again from the bridge's revision, and lay over it what only this service knows."""
        told, mark, ours = news.notification, news.mark, incident.notification
        # The revision shows news too, for a bridge of an earlier release, which does not count.
        if (mark.count, told.revision) <= (incident.direct_mark.count, incident.forwarded_revision):
            return
        worse = mark.worse_at > incident.direct_mark.count or is_worse(told, ours)
        if incident.cancelled and worse:
            incident.cancelled = False
            note(incident, at, "no longer cancelled: the crash has become worse")
        was_high = v1.SEVERITY_HIGH in (ours.severity, told.severity)
        severity = after_merge(ours.severity, told.severity) if mark.merged else told.severity
        if incident.HasField("reported"):
            direct.lay_under(incident, news)
            if incident.HasField("annotations") and direct.has_own_verdict(incident):
                incident.score.CopyFrom(self._score_with_notes(incident))
            severity = incident.score.severity or v1.SEVERITY_UNKNOWN
            if incident.reported.merged:
                severity = after_merge(ours.severity, severity)
        if told != ours or worse:
            incident.ClearField("closed_at")
        incident.direct_mark.CopyFrom(mark)
        direct.follow(incident, told, mark.sequence, at)
        revisions.remember(incident, at)
        self.revise(incident, v1.SEVERITY_HIGH if was_high and severity != v1.SEVERITY_LOW else severity, at)

    def rescore(self, incident: v1.Incident, now: float) -> None:
        self._take_score(incident, self._score_with_notes(incident), stamp(now), by_entry=True)

    def on_clock(self, incident: v1.Incident, now: float) -> None:
        if incident.HasField("score_deadline") and unix_s(incident.score_deadline) <= now:
            incident.ClearField("score_deadline")
            note(incident, stamp(now), "no score in time")
            self.revise(incident, v1.SEVERITY_UNKNOWN, stamp(now))
        if incident.HasField("hold_until") and unix_s(incident.hold_until) <= now:
            _release(incident, stamp(now), "the hold ran out")

    def revise(self, incident: v1.Incident, severity: v1.Severity.ValueType, at: Timestamp) -> None:
        before = incident.notification
        if incident.reported.merged:
            severity = after_merge(before.severity, severity)
        # Only a real "low" takes back a "high". Knowing less is no reason to recall the helicopter.
        if before.severity == v1.SEVERITY_HIGH and (severity != v1.SEVERITY_LOW or incident.low_unconfirmed):
            severity = v1.SEVERITY_HIGH
        if severity != v1.SEVERITY_HIGH or incident.reported.merged or incident.score.severity == v1.SEVERITY_HIGH:
            incident.low_unconfirmed = False
        if incident.HasField("reported"):
            notification = to_table7(annotated(incident), severity, self.provider)
        else:
            notification = v1.PsapNotification.FromString(before.SerializeToString())
        if is_worse(notification, before):
            why = "severity is high" if severity == v1.SEVERITY_HIGH else "the call is now automatic"
            _release(incident, at, why)
            _reinstate(incident, at, why)
        notification.status = v1.STATUS_CANCELLED if incident.cancelled else v1.STATUS_ACTIVE
        notification.revision = incident.notification.revision
        if incident.restored and _sequence(incident) > incident.notified_sequence:
            incident.restored = False
            incident.ClearField("closed_at")
            note(incident, at, "released: the vehicle has reported again")
        # Another call of the device is news, and is owed a receipt, even if it reads just like the last.
        called_again = incident.reported.merged and _sequence(incident) > incident.notified_sequence
        if notification != incident.notification or called_again:
            # Until one has been let out, they are all the first.
            notification.revision = max(notification.revision if incident.released else 0, incident.revision_floor) + 1
            incident.notification.CopyFrom(notification)
            incident.notified_sequence = max(incident.notified_sequence, _sequence(incident))
            incident.ClearField("closed_at")
        incident.released = incident.released or not (incident.HasField("hold_until") or incident.withdrawn)
        revisions.remember(incident, at)

    def _score_with_notes(self, incident: v1.Incident) -> v1.Score:
        """The vehicle's own verdict rests on data that we lack, so ours stands in only if it adds something."""
        own, notes = v1.Score.FromString(incident.score.SerializeToString()), incident.annotations
        score = self.score(annotated(incident).report)
        casts_doubt = own.severity == v1.SEVERITY_LOW and (notes.occupants or notes.no_answer)
        if direct.has_own_verdict(incident) and not (casts_doubt or says_more(score.severity, own.severity)):
            return own
        return score

    def _take_score(self, incident: v1.Incident, score: v1.Score, at: Timestamp, *, by_entry: bool) -> None:
        """`by_entry` says that a low score would be the work of an operator's entry, which may be a slip."""
        incident.score.CopyFrom(score)
        incident.ClearField("score_deadline")
        note(incident, at, f"scored {word(v1.Severity, score.severity)}")
        psap_has_high = incident.released and incident.notification.severity == v1.SEVERITY_HIGH
        if by_entry and psap_has_high and score.severity == v1.SEVERITY_LOW:
            incident.low_unconfirmed = True
        self.revise(incident, score.severity, at)

    def _adopt(self, incident: v1.Incident, reported: v1.ReportedCrash, now: float) -> None:
        """Make `reported` the newest report."""
        doubtful = reported.source == v1.SOURCE_TRACKER or reported.report.trigger == v1.TRIGGER_MANUAL
        at, earlier = reported.received_at, v1.ReportedCrash.FromString(incident.reported.SerializeToString())
        is_first = not incident.HasField("reported")
        if reported.report.sequence > _sequence(incident):
            note(incident, at, f"report {reported.report.sequence} received")
        incident.reported.CopyFrom(reported)
        incident.reported.merged = reported.merged or earlier.merged
        incident.reported.device_calls = max(reported.device_calls, earlier.device_calls)
        if is_first:
            incident.opened_at.CopyFrom(at)
            if doubtful and self.hold_s and not (incident.released or incident.voice.psap_wanted):
                incident.hold_until.CopyFrom(stamp(min(now, unix_s(at)) + self.hold_s))
            return
        carry_over(incident.reported.report, earlier.report, time_assumed=time_assumed(reported))
        # The button was pressed, and then the car crashed. Neither a hold nor a false alarm was about this.
        if earlier.report.trigger == v1.TRIGGER_MANUAL and reported.report.trigger and not doubtful:
            _reinstate(incident, at, "the call is now automatic")
            _release(incident, at, "the call is now automatic")
        was_high, crash = incident.notification.severity == v1.SEVERITY_HIGH, reported.report.crash
        if was_high and crash.ByteSize() and crash != earlier.report.crash:
            _reinstate(incident, at, "there is news of a severe crash")
        if reported.merged:
            _reinstate(incident, at, "the device has called again")
            incident.ClearField("closed_at")
            forget_correction(incident, reported.report)
            if not doubtful:
                _release(incident, at, "the device has called again")

    def _fill_in(self, incident: v1.Incident, late: v1.ReportedCrash, at: Timestamp) -> None:
        """A report that has been overtaken replaces nothing, but it may hold the only position."""
        if fill_position(incident.reported.report, late.report) and incident.HasField("notification"):
            self.revise(incident, incident.notification.severity, at)


def await_score(incident: v1.Incident, until: float) -> None:
    if incident.HasField("score_deadline") and unix_s(incident.score_deadline) < until:
        incident.score_deadline.CopyFrom(stamp(until))


def on_forwarded(incident: v1.Incident, revision: int, now: float) -> None:
    if revision > incident.forwarded_revision:
        incident.forwarded_revision = revision
        note(incident, stamp(now), f"revision {revision} stored by the bridge")


def on_psap_wanted(incident: v1.Incident, now: float) -> None:
    incident.voice.psap_wanted = True
    _release(incident, stamp(now), "the PSAP is wanted on the line")


def on_delivery(incident: v1.Incident, status: v1.DeliveryStatus) -> None:
    if status.direct.revision > incident.notification.revision and not incident.HasField("reported"):
        direct.follow(incident, status.direct, status.sequence, status.time)
        revisions.remember(incident, status.time)
        incident.cancelled = status.direct.status == v1.STATUS_CANCELLED
        incident.ClearField("closed_at")
    if incident.HasField("notification") and _progress(status) > _progress(incident.delivery):
        incident.delivery.CopyFrom(status)
        revisions.note_delivery(incident, status)
        state = word(v1.DeliveryState, status.state)
        note(incident, status.time, f"revision {status.revision} {state}: {status.reason or status.psap}"[:300])


def as_submission(incident: v1.Incident) -> v1.Submission:
    return v1.Submission(
        notification=incident.notification,
        sequence=incident.notified_sequence,
        direct_seen=incident.direct_mark.count,
        merged=incident.reported.merged,
    )


def awaits_forwarding(incident: v1.Incident) -> bool:
    return incident.released and not incident.restored and incident.notification.revision > incident.forwarded_revision


def may_lower(incident: v1.Incident) -> bool:
    """Whether an operator's word is all that a low score waits for. An update that is not yet scored may undo it."""
    return incident.low_unconfirmed and incident.score.severity == v1.SEVERITY_LOW and not incident.cancelled


def is_settled(incident: v1.Incident) -> bool:
    """Whether the newest revision needs no more delivering."""
    if incident.restored:
        return incident.HasField("closed_at")
    revision, _, final, _ = _progress(incident.delivery)
    return incident.withdrawn or (final and revision >= incident.notification.revision)


def note(incident: v1.Incident, at: Timestamp, what: str) -> None:
    incident.timeline.add(time=at, what=what)
    if len(incident.timeline) > MAX_TIMELINE:
        del incident.timeline[MAX_TIMELINE // 2]  # the beginning and the end tell the most


def _reinstate(incident: v1.Incident, at: Timestamp, why: str) -> None:
    if incident.cancelled:
        incident.cancelled = incident.withdrawn = False
        note(incident, at, f"no longer cancelled: {why}")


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
