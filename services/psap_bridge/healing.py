"""Joining what a machine said while it was alone to what the others did meanwhile. Pure.

Both sides numbered revisions from the last that they shared, so a PSAP may hold two different ones under one number,
or the staler under the higher. Unless they agree, the newest facts go out once more, above both.
"""

from aacn import v1
from aacn.calls.timestamps import stamp
from psap_bridge import delivery, revisions


def reconcile(entry: v1.OutboxEntry, lone: v1.OutboxEntry, now: float) -> None:
    told = lone.submission.notification
    # What the lone side heard of the vehicle is merged as a direct report is, and so reaches the operator too.
    entry.revision_floor = max(entry.revision_floor, told.revision - 1)
    delivery.submit(entry, v1.Submission(notification=told, sequence=lone.submission.sequence, direct=True), now)
    for holder in lone.holders:
        delivery.hold_unless_held(entry, holder)
    entry.revision_floor = max(entry.revision_floor, told.revision)
    ours = entry.submission.notification
    if _facts(ours) != _facts(told):
        if not delivery.is_waiting(entry):
            entry.waiting_since.CopyFrom(stamp(now))
        revisions.renumber(entry, max(ours.revision, told.revision) + 1)


def _facts(notification: v1.PsapNotification) -> v1.PsapNotification:
    facts = v1.PsapNotification.FromString(notification.SerializeToString())
    facts.ClearField("revision")
    return facts
