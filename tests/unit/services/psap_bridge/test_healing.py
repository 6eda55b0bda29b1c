import pytest

from aacn import v1
from psap_bridge import delivery
from psap_bridge.healing import reconcile

HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN


def told(entry, sequence, severity, *, revision=0, status=v1.STATUS_ACTIVE, psap="north"):
    """Submit a revision, which is direct unless it has a number, and deliver it."""
    notification = v1.PsapNotification(incident_id="a", revision=revision, severity=severity, status=status)
    delivery.submit(entry, v1.Submission(notification=notification, sequence=sequence, direct=not revision), 0)
    delivery.claim(entry, "lease", 0)
    holder = delivery.Holder(area="north", psap_id=psap, revision=entry.submission.notification.revision)
    delivery.settle(
        entry, "lease", entry.submission, delivery.Outcome(v1.DELIVERY_STATE_DELIVERED, reached=[holder]), 0
    )
    return entry


def gist(entry):
    notification = entry.submission.notification
    return notification.revision, notification.severity, delivery.is_waiting(entry)


def test_two_sides_that_agree_say_nothing_more():
    entry = told(v1.OutboxEntry(), 1, HIGH, revision=1)
    reconcile(entry, told(v1.OutboxEntry(), 1, HIGH), 1)
    assert gist(entry) == (1, HIGH, False)


def test_a_call_that_only_the_lone_side_had_is_stored_as_delivered():
    entry = v1.OutboxEntry()
    reconcile(entry, told(told(v1.OutboxEntry(), 1, LOW), 2, HIGH), 1)
    assert gist(entry)[:2] == (2, HIGH)
    assert [(each.psap_id, each.revision) for each in entry.holders] == [("north", 2)]


@pytest.mark.parametrize(
    ("ours", "lone", "expected"),
    [
        ([(1, LOW), (2, HIGH)], [(1, LOW)], (3, HIGH, True)),
        ([(3, HIGH)], [(1, UNKNOWN), (2, LOW)], (3, HIGH, True)),
        ([(1, LOW)], [(2, HIGH)], (2, HIGH, True)),
        ([(1, UNKNOWN)], [(1, HIGH)], (2, HIGH, True)),
    ],
)
def test_where_they_differ_the_newest_facts_rank_above_both(ours, lone, expected):
    entry, other = v1.OutboxEntry(), v1.OutboxEntry()
    for revision, (sequence, severity) in enumerate(ours, 1):
        told(entry, sequence, severity, revision=revision)
    for sequence, severity in lone:
        told(other, sequence, severity)
    reconcile(entry, other, 1)
    assert gist(entry) == expected


def test_a_cancellation_is_repeated_to_whoever_the_lone_side_told():
    entry = told(told(v1.OutboxEntry(), 1, HIGH, revision=1), 1, HIGH, revision=2, status=v1.STATUS_CANCELLED)
    reconcile(entry, told(v1.OutboxEntry(), 1, HIGH, psap="south"), 1)
    assert (gist(entry), entry.submission.notification.status) == ((3, HIGH, True), v1.STATUS_CANCELLED)
    assert {each.psap_id for each in entry.holders} == {"north", "south"}


def test_after_an_outage_an_open_call_gets_a_moment_to_renew_its_lease():
    entry = told(v1.OutboxEntry(), 1, HIGH)
    delivery.rejoin(entry, "theirs", 0)
    for now, lease in ((10, "theirs"), (10 + delivery.GRACE_S, "ours")):
        if lease == "theirs":
            delivery.await_holder(entry, now)
        delivery.claim(entry, "ours", now)
        assert entry.lease == lease
