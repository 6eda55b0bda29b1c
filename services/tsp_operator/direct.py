"""Writing into an incident the reports that its vehicle sent straight to the bridge. Pure."""

from google.protobuf.timestamp_pb2 import Timestamp

from aacn import v1
from aacn.calls.updates import carry_over, fill_position, says_more
from tsp_operator.annotations import forget_correction

OWN_VERDICT = "the vehicle's own verdict, sent in direct mode"


def follow(incident: v1.Incident, told: v1.PsapNotification, sequence: int, at: Timestamp) -> None:
    """A call in direct mode passed us by, but it may need an operator's voice, and belongs in the history."""
    incident.notification.CopyFrom(told)
    incident.forwarded_revision, incident.notified_sequence = told.revision, max(incident.notified_sequence, sequence)
    incident.released, incident.withdrawn, incident.restored = True, False, False
    incident.ClearField("hold_until")
    if not incident.HasField("opened_at"):
        incident.opened_at.CopyFrom(at)


def news_in(status: v1.DeliveryStatus, incident: v1.Incident) -> v1.DirectNews:
    """A bridge of an earlier release sends no mark."""
    news = v1.DirectNews(notification=status.direct, mark=status.direct_mark)
    if not status.HasField("direct_mark"):
        news.mark.count, news.mark.sequence = incident.direct_mark.count, status.sequence
    return news


def join(incident: v1.Incident, reported: v1.ReportedCrash) -> None:
    """Before the first report that comes our way, write down those that went straight to the bridge."""
    if incident.HasField("notification") and not incident.HasField("reported"):
        incident.reported.CopyFrom(reported)
        incident.reported.merged = incident.direct_mark.merged
        _take_direct(incident, incident.notification, incident.notified_sequence)
    if reported.merged and incident.HasField("reported"):
        incident.reported.merged = True


def lay_under(incident: v1.Incident, news: v1.DirectNews) -> None:
    told, mark, report = news.notification, news.mark, incident.reported.report
    incident.reported.merged = incident.reported.merged or mark.merged
    outranks = not incident.HasField("score") or says_more(told.severity, incident.score.severity)
    if mark.sequence > report.sequence or (mark.sequence == report.sequence and outranks):
        earlier = v1.CrashReport.FromString(report.SerializeToString())
        _take_direct(incident, told, mark.sequence)
        fill_position(incident.reported.report, earlier)
        if mark.merged:
            forget_correction(incident, told)
    else:
        carry_over(report, told, time_assumed=False)


def _take_direct(incident: v1.Incident, told: v1.PsapNotification, sequence: int) -> None:
    report = v1.CrashReport(event_id=incident.reported.report.event_id, sequence=sequence, time=told.time)
    carry_over(report, told, time_assumed=False)
    if sequence == incident.reported.report.sequence and incident.reported.report.HasField("crash"):
        report.crash.CopyFrom(incident.reported.report.crash)
    incident.reported.report.CopyFrom(report)
    incident.score.CopyFrom(v1.Score(severity=told.severity, reasons=[OWN_VERDICT]))
    incident.ClearField("score_deadline")


def has_own_verdict(incident: v1.Incident) -> bool:
    return OWN_VERDICT in incident.score.reasons
