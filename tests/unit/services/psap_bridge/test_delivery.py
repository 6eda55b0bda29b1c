from aacn import v1
from psap_bridge.delivery import (
    LEASE_S,
    RETRY,
    Outcome,
    announced,
    claim,
    flag_overdue,
    is_waiting,
    retract,
    settle,
    submit,
)
from tsp_operator.lifecycle import on_delivery

DELIVERED = Outcome(v1.DELIVERY_STATE_DELIVERED)
FAILED = Outcome(v1.DELIVERY_STATE_RETRYING, reason="HTTP 503")


def revision(number):
    return v1.Submission(notification=v1.PsapNotification(incident_id="a", revision=number))


def leased():
    entry = v1.OutboxEntry()
    submit(entry, revision(1), now=0)
    claim(entry, "first", now=0)
    return entry


def test_a_delivered_revision_is_not_sent_again():
    entry = leased()
    settle(entry, "first", revision(1), DELIVERED, now=1)
    submit(entry, revision(1), now=2)
    assert not is_waiting(entry)


def test_a_newer_revision_waits_for_the_attempt_under_way():
    entry = leased()
    submit(entry, revision(2), now=1)
    claim(entry, "second", now=1)
    assert entry.lease == "first"
    settle(entry, "first", revision(1), DELIVERED, now=2)
    claim(entry, "second", now=2)
    assert (entry.lease, entry.submission) == ("second", revision(2))


def test_a_lapsed_lease_passes_on_and_its_old_holder_has_no_say():
    entry = leased()
    claim(entry, "second", now=LEASE_S)
    settle(entry, "first", revision(1), DELIVERED, now=LEASE_S)
    assert entry.lease == "second"
    assert is_waiting(entry)


def test_a_bridge_does_not_take_over_from_its_own_running_attempt():
    entry = leased()
    claim(entry, "second", now=LEASE_S, running="first")
    assert (entry.lease, entry.next_attempt_at.seconds) == ("first", 2 * LEASE_S)


def test_never_gives_up_and_announces_ever_more_rarely():
    entry = leased()
    for attempt in range(1, 101):
        now = attempt * RETRY.longest_s
        settle(entry, entry.lease, revision(1), FAILED, now)
        claim(entry, "too soon", now)
        claim(entry, "next", now + RETRY.longest_s)
        assert entry.lease == "next"
    assert [status.attempts for status in entry.unannounced] == [1, 2, 4, 8, 16, 32, 64]
    announced(entry, list(entry.unannounced)[:-1])
    assert [status.attempts for status in entry.unannounced] == [64]


def test_the_operator_is_told_at_30_s_even_during_an_attempt():
    entry = leased()
    flag_overdue(entry, now=29)
    assert not entry.unannounced
    flag_overdue(entry, now=30)
    flag_overdue(entry, now=31)
    assert [(status.revision, status.overdue) for status in entry.unannounced] == [(1, True)]


def test_in_direct_mode_the_sequence_orders_and_only_news_makes_a_revision():
    def direct(sequence, severity):
        notification = v1.PsapNotification(incident_id="a", severity=severity)
        submit(entry, v1.Submission(notification=notification, sequence=sequence, direct=True), now=0)
        return entry.submission.notification.revision, entry.submission.notification.severity

    entry = v1.OutboxEntry()
    assert direct(5, v1.SEVERITY_LOW) == (1, v1.SEVERITY_LOW)
    assert direct(6, v1.SEVERITY_LOW) == (1, v1.SEVERITY_LOW)
    assert direct(6, v1.SEVERITY_HIGH) == (1, v1.SEVERITY_LOW)
    assert direct(9, v1.SEVERITY_HIGH) == (2, v1.SEVERITY_HIGH)
    assert direct(10, v1.SEVERITY_UNKNOWN) == (2, v1.SEVERITY_HIGH)


def test_an_older_revisions_script_is_not_passed_off_as_the_newest():
    entry = leased()
    settle(
        entry, "first", revision(1), Outcome(v1.DELIVERY_STATE_NEEDS_OPERATOR, tasks=[v1.RelayTask(area="a")]), now=1
    )
    submit(entry, revision(2), now=29)
    flag_overdue(entry, now=31)
    assert (entry.status.revision, entry.status.overdue, list(entry.status.tasks)) == (2, True, [])


def test_in_direct_mode_only_a_worse_crash_undoes_a_cancellation():
    def told(sequence, severity):
        call = v1.PsapNotification(incident_id="a", status=v1.STATUS_ACTIVE, severity=severity)
        submit(entry, v1.Submission(notification=call, sequence=sequence, direct=True), now=0)
        return entry.submission.notification.status

    entry, cancellation = v1.OutboxEntry(), revision(2)
    told(1, v1.SEVERITY_LOW)
    cancellation.notification.status = v1.STATUS_CANCELLED
    submit(entry, cancellation, now=0)
    assert [told(2, v1.SEVERITY_LOW), told(3, v1.SEVERITY_HIGH)] == [v1.STATUS_CANCELLED, v1.STATUS_ACTIVE]


def test_an_attempt_that_began_before_a_retraction_does_not_settle_the_revision():
    entry = leased()
    holder = v1.OutboxEntry.Holder(area="a", psap_id="a", revision=1)
    settle(entry, "first", revision(1), Outcome(v1.DELIVERY_STATE_DELIVERED, reached=[holder], calling=True), now=1)
    claim(entry, "second", now=1)
    retract(entry, "a", 1, now=2)
    settle(entry, "second", revision(1), Outcome(v1.DELIVERY_STATE_DELIVERED, reopened=0), now=3)
    assert (is_waiting(entry), entry.status.state) == (True, v1.DELIVERY_STATE_RETRYING)


def test_statuses_keep_their_order_when_the_clock_steps_back():
    """The operator goes by their times, and would otherwise never hear that this call needs a person."""
    entry = leased()
    settle(entry, "first", revision(1), FAILED, now=10_000)
    entry.lease = "second"
    by_phone = Outcome(v1.DELIVERY_STATE_NEEDS_OPERATOR, tasks=[v1.RelayTask(psap_id="county")])
    settle(entry, "second", revision(1), by_phone, now=2_800)
    incident = v1.Incident(notification=revision(1).notification)
    for status in (*entry.unannounced, entry.unannounced[0]):
        on_delivery(incident, status)
    assert incident.delivery.state == v1.DELIVERY_STATE_NEEDS_OPERATOR
