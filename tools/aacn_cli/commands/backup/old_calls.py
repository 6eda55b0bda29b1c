"""What a restore makes of a call. Pure.

Nobody knows what a PSAP was told after the backup. So nothing that was still to be sent is sent unasked, and the next
revision is numbered far above the last one that the backup knows.
"""

from collections.abc import Callable
from dataclasses import dataclass

from aacn import v1
from aacn.calls.timestamps import stamp
from psap_bridge import delivery, revisions
from tsp_operator import direct, lifecycle
from tsp_operator.lifecycle import Lifecycle
from tsp_operator.voice.history import is_only_a_line

REVISION_GAP = 1000
MAX_AGE_COUNTED_S = 10**8


@dataclass(frozen=True)
class OldCalls:
    taken_at: float
    now: float
    score: Callable[[v1.CrashReport], v1.Score]

    def take_in(self, incident: v1.Incident, entry: v1.OutboxEntry) -> None:
        """Change both records, as they stood at one moment, so that neither has work left for a service."""
        told = entry.submission.notification
        if entry.HasField("submission"):
            self._catch_up(incident, entry)
        if is_only_a_line(incident):  # its report, if the backup has one, is still on the log
            return
        self._score(incident)
        last = max(incident.notification.revision, incident.revision_floor, told.revision, entry.revision_floor)
        incident.revision_floor = last + self._gap
        if delivery.is_waiting(entry) or _has_work(incident):
            self._hold(incident)
        elif incident.restored:  # it was closed after an earlier restore, and may yet be sent
            incident.notification.revision = incident.revision_floor + 1
        if entry.HasField("submission"):
            entry.revision_floor = incident.revision_floor
            _still(entry)

    def take_report(self, incident: v1.Incident, reported: v1.ReportedCrash) -> None:
        """Add a report that waited on the log, unless the incident has it already."""
        before = incident.SerializeToString(deterministic=True)
        incident.revision_floor = incident.revision_floor or self._gap
        self._life(incident.notification).on_report(incident, reported, self.now)
        if incident.SerializeToString(deterministic=True) != before:
            self._score(incident)
            if _has_work(incident):
                self._hold(incident)

    @property
    def _gap(self) -> int:
        """It grows with time, so that a second restore of one backup also numbers above what the first has sent."""
        return REVISION_GAP + round(min(max(self.now - self.taken_at, 0), MAX_AGE_COUNTED_S))

    def _life(self, told: v1.PsapNotification) -> Lifecycle:
        # With another provider than the call's own, it would look like news. An operator's action puts in today's.
        return Lifecycle(v1.Provider.FromString(told.provider.SerializeToString()), 0, score=self.score)

    def _catch_up(self, incident: v1.Incident, entry: v1.OutboxEntry) -> None:
        """Tell the incident what the bridge knew, which may still have been on its way over the log."""
        told, news = entry.submission.notification, revisions.direct_news(entry)
        at = entry.waiting_since if entry.HasField("waiting_since") else stamp(self.taken_at)
        if not incident.HasField("opened_at"):
            direct.follow(incident, told, entry.submission.sequence, at)
            incident.cancelled = told.status == v1.STATUS_CANCELLED
        if news.mark.count > incident.direct_mark.count:
            self._life(told).on_direct(incident, news, at)
        incident.forwarded_revision = max(incident.forwarded_revision, entry.operator_revision)
        if entry.HasField("status"):
            lifecycle.on_delivery(incident, entry.status)

    def _score(self, incident: v1.Incident) -> None:
        if incident.HasField("reported") and not incident.HasField("score"):
            self._life(incident.notification).rescore(incident, self.now)
        incident.ClearField("score_deadline")

    def _hold(self, incident: v1.Incident) -> None:
        # A screening hold has probably run out since, so the PSAP may have this call too.
        incident.restored = incident.released = True
        for name in ("hold_until", "delivery", "closed_at"):
            incident.ClearField(name)
        incident.notification.revision = max(incident.notification.revision, incident.revision_floor + 1)
        incident.notified_sequence = max(incident.notified_sequence, incident.reported.report.sequence)
        lifecycle.note(incident, stamp(self.now), "restored undelivered from a backup: it waits for an operator")


def _has_work(incident: v1.Incident) -> bool:
    return not lifecycle.is_settled(incident) or lifecycle.awaits_forwarding(incident)


def _still(entry: v1.OutboxEntry) -> None:
    if delivery.is_waiting(entry):
        entry.ClearField("status")
    entry.settled_revision = entry.submission.notification.revision
    for name in ("failures", "waiting_since", "next_attempt_at", "lease", "unannounced", "pauses", "calling"):
        entry.ClearField(name)
