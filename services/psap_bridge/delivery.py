"""The delivery of one incident, as pure changes to its outbox entry.

    submit ─▶ waiting ──claim──▶ leased ──settle──▶ settled
                 ▲                 │
                 └─ failure, a lapsed lease, or a newer revision

Only the holder of the lease sends, and it sends the newest revision, so a PSAP never gets an older one after a
newer. Each revision is complete, so one that was never sent is simply replaced. There is no giving up.

A call that rings or is being spoken outlasts its attempt. The entry is then `calling`, and its bridge claims it again
in the write that settles it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.runtime.backoff import Backoff
from aacn.runtime.tracing import MAX_TRACE_PARENT
from psap_bridge import revisions

LEASE_S = 3.0
"""How long a dead bridge holds up its attempts. A live one renews."""

GRACE_S = 2.0
RETRY = Backoff(first_s=0.25, longest_s=4)
OVERDUE_S = 30.0
MAX_UNANNOUNCED = 20
MAX_HOLDERS = 8

Holder = v1.OutboxEntry.Holder


@dataclass(frozen=True)
class Outcome:
    state: v1.DeliveryState.ValueType
    reason: str = ""
    reached: Sequence[Holder] = ()
    tasks: Sequence[v1.RelayTask] = ()
    pauses: Mapping[str, v1.OutboxEntry.Pause] = field(default_factory=dict)
    retry_by: float = math.inf
    also_told: Sequence[Holder] = ()
    """PSAPs that took a call beside the one that stands for the area, or took an older revision."""
    calling: bool = False
    reopened: int | None = None
    """The entry's count when the attempt began. If it has risen since, the attempt relied on what was taken back."""


def is_waiting(entry: v1.OutboxEntry) -> bool:
    return entry.submission.notification.revision > entry.settled_revision


def has_work(entry: v1.OutboxEntry) -> bool:
    return is_waiting(entry) or entry.calling


def submit(entry: v1.OutboxEntry, submission: v1.Submission, now: float) -> None:
    """Take a revision if it is news. One from a vehicle in direct mode has no number yet."""
    offered = (revisions.from_vehicle if submission.direct else revisions.from_operator)(entry, submission)
    if offered is None:
        return
    if not is_waiting(entry):
        entry.waiting_since.CopyFrom(stamp(now))
    # The numbers must rise even if a vehicle uses both modes for one event.
    offered.revision = max(offered.revision, entry.submission.notification.revision + 1, entry.revision_floor + 1)
    sequence = max(submission.sequence, entry.submission.sequence)
    entry.submission.CopyFrom(v1.Submission(notification=offered, sequence=sequence, direct=submission.direct))
    entry.submission.trace_parent = submission.trace_parent[:MAX_TRACE_PARENT]
    if not entry.lease:
        entry.ClearField("next_attempt_at")


def claim(entry: v1.OutboxEntry, lease: str, now: float, running: str | None = None) -> None:
    """Take the entry if it is due. If the lapsed lease is of the caller's `running` attempt, renew that instead."""
    if has_work(entry) and unix_s(entry.next_attempt_at) <= now:
        if entry.lease != running:
            entry.lease = lease
        renew(entry, entry.lease, now)


def await_holder(entry: v1.OutboxEntry, now: float) -> None:
    """After an outage every lease has lapsed. A bridge with a call open gets a moment to renew, or two would dial."""
    if entry.calling and entry.lease and unix_s(entry.next_attempt_at) <= now:
        entry.next_attempt_at.CopyFrom(stamp(now + GRACE_S))


def rejoin(entry: v1.OutboxEntry, lease: str, now: float) -> None:
    """A bridge that lost the lease in the middle of a call takes it back as soon as it is free."""
    if entry.HasField("submission") and (not entry.lease or unix_s(entry.next_attempt_at) <= now):
        entry.calling, entry.lease = True, lease
        renew(entry, lease, now)


def renew(entry: v1.OutboxEntry, lease: str, now: float) -> None:
    if entry.lease == lease:
        entry.next_attempt_at.CopyFrom(stamp(now + LEASE_S))


def settle(entry: v1.OutboxEntry, lease: str, sent: v1.Submission, outcome: Outcome, now: float) -> None:
    """Record how an attempt went, unless another has taken over: that one will say."""
    if entry.lease != lease:
        return
    goes_on, entry.calling, entry.lease = entry.calling, outcome.calling, ""
    entry.ClearField("next_attempt_at")
    for holder in outcome.reached:
        _hold(entry, holder)
    for holder in outcome.also_told:
        _hold_beside(entry, holder)
    for key, pause in outcome.pauses.items():
        entry.pauses[key].CopyFrom(pause)
    revision, waiting_since = sent.notification.revision, unix_s(entry.waiting_since)
    attempts = max(entry.failures, 1) if goes_on else entry.failures + 1
    told = [holder for holder in entry.holders if holder.revision >= revision]
    # An operator may have made the call while this attempt ran.
    tasks = [task for task in outcome.tasks if task.area not in {holder.area for holder in told}]
    if outcome.state in (v1.DELIVERY_STATE_DELIVERED, v1.DELIVERY_STATE_WITHHELD):
        if outcome.reopened not in (None, entry.reopened):
            return
        if behind := [each for each in outcome.also_told if each.psap_id not in {holder.psap_id for holder in told}]:
            _reopen(entry, f"{behind[0].name}: it has only revision {behind[0].revision}", now)
            return
        entry.failures, entry.settled_revision = 0, revision
        entry.ClearField("pauses")
        if is_waiting(entry):
            entry.waiting_since.CopyFrom(stamp(now))  # or the holder would lose its turn at the next revision
        else:
            entry.ClearField("waiting_since")
    elif revision <= entry.settled_revision:
        return  # it only looked after a call beside the delivered one
    else:
        entry.failures = attempts
        if len(tasks) == len(outcome.tasks) and not outcome.calling:
            entry.next_attempt_at.CopyFrom(stamp(min(now + RETRY.delay_s(attempts), outcome.retry_by)))
    all_phoned = outcome.state == v1.DELIVERY_STATE_NEEDS_OPERATOR and not tasks
    status = v1.DeliveryStatus(
        incident_id=sent.notification.incident_id,
        revision=revision,
        sequence=sent.sequence,
        state=v1.DELIVERY_STATE_RETRYING if all_phoned else outcome.state,
        severity=sent.notification.severity,
        psap=", ".join(holder.name for holder in told),
        attempts=attempts,
        reason=outcome.reason,
        tasks=tasks,
        overdue=entry.failures > 0 and now - unix_s(entry.waiting_since) >= OVERDUE_S,
    )
    if waiting_since and entry.settled_revision == revision:
        status.waiting_since.CopyFrom(stamp(waiting_since))
    _publish(entry, status, now, same_attempt=goes_on)


def retract(entry: v1.OutboxEntry, psap_id: str, revision: int, now: float) -> None:
    """A PSAP that seemed to have this revision has since said that it could not read it."""
    for holder in entry.holders:
        if (holder.psap_id, holder.revision) == (psap_id, revision):
            holder.revision -= 1
            _reopen(entry, f"{holder.name}: it could not read revision {revision}", now)


def flag_overdue(entry: v1.OutboxEntry, now: float) -> None:
    """Tell the operator on time, even in the middle of a long attempt."""
    if (due_at := overdue_at(entry)) is not None and due_at <= now:
        status = _retrying(entry)
        # The tasks of an older revision hold its script, which must not be confirmed as this one's.
        if entry.failures and entry.status.revision == status.revision:
            status.CopyFrom(entry.status)
        status.overdue = True
        _publish(entry, status, now)


def overdue_at(entry: v1.OutboxEntry) -> float | None:
    return unix_s(entry.waiting_since) + OVERDUE_S if is_waiting(entry) and not entry.status.overdue else None


def confirm_relay(entry: v1.OutboxEntry, revision: int, psap_id: str = "") -> None:
    """An operator has read this revision to one PSAP of the tasks, or to each. The next attempt finds them told."""
    if entry.status.revision != revision:
        return
    for task in entry.status.tasks:
        if psap_id in ("", task.psap_id):
            holder = Holder(area=task.area, psap_id=task.psap_id, name=f"{task.name} (by phone)", revision=revision)
            area_told = any(each.area == task.area and each.revision >= revision for each in entry.holders)
            (_hold_beside if area_told else _hold)(entry, holder)
            if not entry.lease:
                entry.ClearField("next_attempt_at")


def announced(entry: v1.OutboxEntry, statuses: list[v1.DeliveryStatus]) -> None:
    for status in statuses:
        if status in entry.unannounced:
            entry.unannounced.remove(status)


def hold_unless_held(entry: v1.OutboxEntry, holder: Holder) -> None:
    """Add a PSAP that was told by somebody else."""
    taken = any(holder.area == each.area or holder.psap_id == each.psap_id for each in entry.holders)
    (_hold_beside if taken else _hold)(entry, holder)


def _hold(entry: v1.OutboxEntry, holder: Holder) -> None:
    # Beyond the limit the oldest areas are let go: a position that wanders must not call ever more PSAPs.
    kept = [each for each in entry.holders if each.area != holder.area][1 - MAX_HOLDERS :]
    entry.ClearField("holders")
    entry.holders.extend([*kept, holder])


def _hold_beside(entry: v1.OutboxEntry, holder: Holder) -> None:
    """Add a PSAP and displace none: whoever has heard of the crash must also hear if it is cancelled."""
    if own := next((each for each in entry.holders if each.psap_id == holder.psap_id), None):
        own.revision = max(own.revision, holder.revision)
        return
    for stand_in in entry.holders:
        if stand_in.area == holder.psap_id:
            stand_in.area = stand_in.psap_id
    _hold(entry, Holder(area=holder.psap_id, psap_id=holder.psap_id, name=holder.name, revision=holder.revision))


def _reopen(entry: v1.OutboxEntry, reason: str, now: float) -> None:
    entry.reopened += 1
    if not is_waiting(entry):
        entry.settled_revision -= 1
        entry.waiting_since.CopyFrom(stamp(now))
        _publish(entry, _retrying(entry, reason), now)


def _retrying(entry: v1.OutboxEntry, reason: str = "") -> v1.DeliveryStatus:
    notification = entry.submission.notification
    return v1.DeliveryStatus(
        incident_id=notification.incident_id,
        revision=notification.revision,
        sequence=entry.submission.sequence,
        state=v1.DELIVERY_STATE_RETRYING,
        severity=notification.severity,
        reason=reason,
    )


def _publish(entry: v1.OutboxEntry, status: v1.DeliveryStatus, now: float, *, same_attempt: bool = False) -> None:
    """Queue the status for psap.delivery. A long outage is announced ever more rarely: at attempts 1, 2, 4, 8 ..."""

    def gist(each: v1.DeliveryStatus) -> object:
        return each.revision, each.state, each.overdue, each.psap, [task.psap_id for task in each.tasks]

    is_news = gist(status) != gist(entry.status) or (
        status.reason != entry.status.reason if same_attempt else status.attempts.bit_count() == 1
    )
    status.reopened = entry.reopened
    status.time.CopyFrom(stamp(now))
    # The operator orders the statuses of an unsettled revision by time, and the clock may have stepped back.
    if entry.settled_revision < status.revision == entry.status.revision and now <= unix_s(entry.status.time):
        status.time.CopyFrom(stamp(unix_s(entry.status.time) + 0.001))
    if entry.submission.direct:
        status.direct.CopyFrom(entry.submission.notification)
        status.direct_mark.CopyFrom(revisions.direct_news(entry).mark)
    entry.status.CopyFrom(status)
    if is_news:
        entry.unannounced.append(status)
        del entry.unannounced[:-MAX_UNANNOUNCED]
