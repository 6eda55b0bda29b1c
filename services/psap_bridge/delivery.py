"""The delivery of one incident, as pure changes to its outbox entry.

    submit ─▶ waiting ──claim──▶ leased ──settle──▶ settled
                 ▲                 │
                 └─ failure, a lapsed lease, or a newer revision

Only the holder of the lease sends, and it sends the newest revision, so a PSAP never gets an older one after a
newer. Each revision is complete, so one that was never sent is simply replaced. There is no giving up.
"""

from dataclasses import dataclass

from aacn import v1
from aacn.backoff import Backoff
from aacn.timestamps import stamp, unix_s

LEASE_S = 3.0
"""How long a dead bridge holds up its attempts. A live one renews."""

RETRY = Backoff(first_s=0.25, longest_s=4)
MAX_UNANNOUNCED = 20


@dataclass(frozen=True)
class Outcome:
    state: v1.DeliveryState.ValueType
    psap: str = ""
    reason: str = ""


def is_waiting(entry: v1.OutboxEntry) -> bool:
    return entry.submission.notification.revision > entry.settled_revision


def submit(entry: v1.OutboxEntry, submission: v1.Submission, now: float) -> None:
    if submission.notification.revision <= entry.submission.notification.revision:
        return
    if not is_waiting(entry):
        entry.waiting_since.CopyFrom(stamp(now))
    entry.submission.CopyFrom(submission)
    if not entry.lease:
        entry.ClearField("next_attempt_at")


def claim(entry: v1.OutboxEntry, lease: str, now: float, running: str | None = None) -> None:
    """Take the entry if it is due. If the lapsed lease is of the caller's `running` attempt, renew that instead."""
    if is_waiting(entry) and unix_s(entry.next_attempt_at) <= now:
        if entry.lease != running:
            entry.lease = lease
        renew(entry, entry.lease, now)


def renew(entry: v1.OutboxEntry, lease: str, now: float) -> None:
    if entry.lease == lease:
        entry.next_attempt_at.CopyFrom(stamp(now + LEASE_S))


def settle(entry: v1.OutboxEntry, lease: str, sent: v1.Submission, outcome: Outcome, now: float) -> None:
    """Record how an attempt went, unless another has taken over: that one will say."""
    if entry.lease != lease:
        return
    entry.lease = ""
    entry.ClearField("next_attempt_at")
    attempts = entry.failures + 1
    if outcome.state == v1.DELIVERY_STATE_RETRYING:
        entry.failures = attempts
        entry.next_attempt_at.CopyFrom(stamp(now + RETRY.delay_s(attempts)))
        if attempts.bit_count() > 1:
            return  # a long outage is announced ever more rarely: at attempts 1, 2, 4, 8 ...
    else:
        entry.failures = 0
        entry.settled_revision = sent.notification.revision
        if not is_waiting(entry):
            entry.ClearField("waiting_since")
    entry.unannounced.add(
        incident_id=sent.notification.incident_id,
        revision=sent.notification.revision,
        sequence=sent.sequence,
        state=outcome.state,
        severity=sent.notification.severity,
        psap=outcome.psap,
        attempts=attempts,
        reason=outcome.reason,
        time=stamp(now),
    )
    del entry.unannounced[:-MAX_UNANNOUNCED]


def announced(entry: v1.OutboxEntry, statuses: list[v1.DeliveryStatus]) -> None:
    for status in statuses:
        if status in entry.unannounced:
            entry.unannounced.remove(status)
