"""Which submission becomes an incident's next revision. Pure.

An incident has two authors: the operator service, and the vehicle in direct mode. The bridge holds the newest revision,
so it judges. It merges the vehicle's reports itself. It takes the operator's revision only if the operator knew of all
of those, and otherwise hands them back to be merged there, with whatever a person has decided.
"""

from aacn import v1
from aacn.calls.updates import after_merge, carry_over, fill_position, is_worse, says_more


def direct_news(entry: v1.OutboxEntry) -> v1.DirectNews:
    return v1.DirectNews(notification=entry.submission.notification, mark=_mark(entry))


def is_overtaken(entry: v1.OutboxEntry, submission: v1.Submission) -> bool:
    return submission.HasField("direct_seen") and submission.direct_seen < _mark(entry).count


def from_operator(entry: v1.OutboxEntry, submission: v1.Submission) -> v1.PsapNotification | None:
    """None unless it is news."""
    current, offered = entry.submission.notification, _copy(submission.notification)
    if is_overtaken(entry, submission) or offered.revision <= entry.operator_revision:
        return None
    entry.operator_revision = offered.revision
    mark = _mark(entry)
    mark.merged = mark.merged or submission.merged
    if mark.ByteSize():
        entry.direct_mark.CopyFrom(mark)
    if not mark.count:
        return offered
    # An operator of an earlier release does not say what it has seen.
    if submission.sequence < entry.submission.sequence:
        seen, offered = offered, _late(offered, current, mark)
        if not is_worse(current, seen):
            offered.status = seen.status
        offered.revision = seen.revision
    elif not submission.HasField("direct_seen"):
        _keep_known(offered, current, time_assumed=False)
    return offered


def from_vehicle(entry: v1.OutboxEntry, submission: v1.Submission) -> v1.PsapNotification | None:
    """None unless the PSAP would see a change."""
    current, offered, mark = entry.submission.notification, _copy(submission.notification), _mark(entry)
    sequence, last = submission.sequence, entry.submission.sequence
    # A device may send one report both ways, and the worse of the two verdicts stands.
    twin = sequence == last and not (mark.count and sequence <= mark.sequence)
    is_newest = not current.revision or sequence > last or (twin and says_more(offered.severity, current.severity))
    mark.merged = mark.merged or submission.merged
    if mark.merged and (not current.revision or sequence > last + 1):
        # An earlier call has not got here, perhaps for want of a score, and this one's "low" says nothing of it.
        offered.severity = after_merge(v1.SEVERITY_UNKNOWN, offered.severity)
    if not is_newest:
        offered = _late(offered, current, mark)
        # The "high" that we hold may be an earlier report's, which this one's score would take back.
        if offered == current and not (twin and submission.notification.severity == v1.SEVERITY_HIGH):
            return None
    elif current.revision:
        _keep_known(offered, current, time_assumed=submission.time_assumed)
        offered.revision, offered.status = current.revision, current.status
        if mark.merged:
            offered.severity = after_merge(current.severity, offered.severity)
    mark.count, mark.sequence = mark.count + 1, max(mark.sequence, sequence)
    mark.device_calls = max(mark.device_calls, submission.device_calls)
    if is_worse(offered, current) or (is_newest and submission.merged):
        offered.status, mark.worse_at = v1.STATUS_ACTIVE, mark.count
    entry.direct_mark.CopyFrom(mark)
    entry.submission.sequence = max(sequence, last)
    # Another call of the same device must come before an operator even if it reads just like the last.
    return offered if offered != current or submission.merged else None


def renumber(entry: v1.OutboxEntry, revision: int) -> None:
    """Make the newest revision a new one. It counts as direct news, so that the operator follows the numbering."""
    mark = _mark(entry)
    mark.count += 1
    entry.direct_mark.CopyFrom(mark)
    entry.submission.direct, entry.submission.notification.revision = True, revision


def _late(offered: v1.PsapNotification, current: v1.PsapNotification, mark: v1.DirectMark) -> v1.PsapNotification:
    """A report that has been overtaken replaces nothing, but it fills what its successors left unknown."""
    kept = _copy(current)
    fill_position(kept, offered)
    if mark.merged:
        kept.severity = after_merge(current.severity, offered.severity)
    elif (offered.severity, current.severity) == (v1.SEVERITY_HIGH, v1.SEVERITY_UNKNOWN):
        kept.severity = v1.SEVERITY_HIGH
    return kept


def _keep_known(offered: v1.PsapNotification, current: v1.PsapNotification, *, time_assumed: bool) -> None:
    carry_over(offered, current, time_assumed=time_assumed)
    if offered.severity == v1.SEVERITY_UNKNOWN and current.severity == v1.SEVERITY_HIGH:
        offered.severity = v1.SEVERITY_HIGH


def _mark(entry: v1.OutboxEntry) -> v1.DirectMark:
    """A copy. An entry of an earlier release has none."""
    if entry.submission.direct and not entry.direct_mark.count:
        return v1.DirectMark(count=1, sequence=entry.submission.sequence)
    return v1.DirectMark.FromString(entry.direct_mark.SerializeToString())


def _copy(notification: v1.PsapNotification) -> v1.PsapNotification:
    return v1.PsapNotification.FromString(notification.SerializeToString())
