"""The life of an incident, as pure changes to its record.

    report ─▶ waiting ──score──────────────▶ notified ─▶ forwarded ─▶ delivered
                 └──deadline─▶ notified as unknown ──score──▶ a new revision

A report with a higher sequence starts the wait again. Reports, scores and delivery statuses may each come twice and
in any order, so each change does nothing unless its input is news.
"""

from dataclasses import dataclass

from aacn import v1
from aacn.injury.facts import LIGHT_VEHICLES
from aacn.table7_filter import to_table7
from aacn.timestamps import stamp, unix_s
from aacn.updates import carry_over, time_assumed


@dataclass(frozen=True)
class Lifecycle:
    provider: v1.Provider
    score_wait_s: float

    def on_report(self, incident: v1.Incident, reported: v1.ReportedCrash, now: float) -> None:
        if reported.report.sequence <= _sequence(incident):
            return
        _adopt(incident, reported)
        incident.ClearField("score")
        # A stream of updates must not keep putting off the call.
        if not incident.HasField("score_deadline"):
            incident.score_deadline.CopyFrom(stamp(min(now, unix_s(reported.received_at)) + self.score_wait_s))

    def on_score(self, incident: v1.Incident, scored: v1.ScoredCrash) -> None:
        sequence, waiting = scored.reported.report.sequence, not incident.HasField("score")
        if sequence > _sequence(incident) or (sequence == _sequence(incident) and waiting):
            _adopt(incident, scored.reported)
            incident.score.CopyFrom(scored.score)
            incident.ClearField("score_deadline")
            self._revise(incident, _severity(scored, incident.reported.report.vehicle.type))
        elif waiting and scored.score.severity == v1.SEVERITY_HIGH:
            # An update has overtaken this score, but until its own comes, this is the best that is known.
            self._revise(incident, v1.SEVERITY_HIGH)

    def on_clock(self, incident: v1.Incident, now: float) -> None:
        if incident.HasField("score_deadline") and unix_s(incident.score_deadline) <= now:
            incident.ClearField("score_deadline")
            self._revise(incident, v1.SEVERITY_UNKNOWN)

    def _revise(self, incident: v1.Incident, severity: v1.Severity.ValueType) -> None:
        # Only a real "low" takes back a "high". Knowing less is no reason to recall the helicopter.
        if severity != v1.SEVERITY_LOW and incident.notification.severity == v1.SEVERITY_HIGH:
            severity = v1.SEVERITY_HIGH
        notification = to_table7(incident.reported, severity, self.provider)
        notification.revision = incident.notification.revision
        if notification != incident.notification:
            notification.revision += 1
            incident.notification.CopyFrom(notification)
            incident.notified_sequence = incident.reported.report.sequence


def on_forwarded(incident: v1.Incident, revision: int) -> None:
    incident.forwarded_revision = max(incident.forwarded_revision, revision)


def on_delivery(incident: v1.Incident, status: v1.DeliveryStatus) -> None:
    if (
        status.HasField("direct")
        and not incident.HasField("reported")
        and status.direct.revision > incident.notification.revision
    ):
        # A call in direct mode passed us by, but it may need an operator's voice, and belongs in the history.
        incident.notification.CopyFrom(status.direct)
        incident.forwarded_revision = status.direct.revision
        if not incident.HasField("opened_at"):
            incident.opened_at.CopyFrom(status.time)
    if incident.HasField("notification") and _progress(status) > _progress(incident.delivery):
        incident.delivery.CopyFrom(status)


def awaits_forwarding(incident: v1.Incident) -> bool:
    return incident.notification.revision > incident.forwarded_revision


def is_settled(incident: v1.Incident) -> bool:
    """Whether the newest revision needs no more delivering."""
    revision, final, _ = _progress(incident.delivery)
    return final and revision >= incident.notification.revision


def _progress(status: v1.DeliveryStatus) -> tuple[int, bool, float]:
    return (
        status.revision,
        status.state in (v1.DELIVERY_STATE_DELIVERED, v1.DELIVERY_STATE_WITHHELD),
        unix_s(status.time),
    )


def _sequence(incident: v1.Incident) -> int:
    return incident.reported.report.sequence if incident.HasField("reported") else -1


def _severity(scored: v1.ScoredCrash, body: v1.VehicleType.ValueType) -> v1.Severity.ValueType:
    """An update without the vehicle's type is scored as a car, though an earlier report may have said motorcycle."""
    misjudged = body != scored.reported.report.vehicle.type and body not in LIGHT_VEHICLES
    return v1.SEVERITY_UNKNOWN if misjudged and scored.score.severity == v1.SEVERITY_LOW else scored.score.severity


def _adopt(incident: v1.Incident, reported: v1.ReportedCrash) -> None:
    """Make `reported` the newest report."""
    if not incident.HasField("reported"):
        incident.opened_at.CopyFrom(reported.received_at)
        incident.reported.CopyFrom(reported)
        return
    earlier = v1.CrashReport()
    earlier.CopyFrom(incident.reported.report)
    incident.reported.CopyFrom(reported)
    carry_over(incident.reported.report, earlier, time_assumed=time_assumed(reported))
