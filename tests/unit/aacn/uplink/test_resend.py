import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.runtime.backoff import Backoff
from aacn.uplink import Call, ResendSchedule

STORED, DELIVERED, REJECTED = v1.RECEIPT_STATE_STORED, v1.RECEIPT_STATE_DELIVERED, v1.RECEIPT_STATE_REJECTED
MUCH_LATER_S = 1000


def call(sequence=1, event_id="e", vehicle_id="car"):
    return Call(vehicle_id, v1.CrashReport(event_id=event_id, sequence=sequence))


def receipt(state, sequence=1, event_id="e"):
    return v1.Receipt(event_id=event_id, sequence=sequence, state=state)


def after_sending(*calls):
    schedule = ResendSchedule(Backoff(first_s=2, longest_s=8))
    for each in calls:
        schedule.add(each, now_s=0)
    assert schedule.take_due(0) == list(calls)
    return schedule


def test_an_unanswered_call_is_resent_at_growing_but_bounded_intervals():
    schedule, sent_s = after_sending(call()), 0
    for ceiling_s in (2, 4, 8, 8, 8):
        due_s = schedule.next_due_s()
        assert ceiling_s / 2 <= due_s - sent_s <= ceiling_s
        assert schedule.take_due(due_s - 0.001) == []
        assert schedule.take_due(due_s) == [call()]
        sent_s = due_s


def test_vehicles_that_called_together_do_not_resend_together():
    assert len({after_sending(call()).next_due_s() for _ in range(10)}) == 10


@pytest.mark.parametrize("state", [STORED, DELIVERED, REJECTED])
def test_a_receipt_ends_the_resending(state):
    schedule = after_sending(call())
    assert schedule.settle("car", receipt(state)) == [call()]
    assert schedule.next_due_s() is None
    assert schedule.settle("car", receipt(state)) == []


@pytest.mark.parametrize(
    ("vehicle_id", "answer"),
    [
        ("van", receipt(STORED, 2)),
        ("car", receipt(STORED, 2, event_id="other")),
        ("car", receipt(STORED, 1)),
        ("car", receipt(REJECTED, 0, event_id="")),
        ("car", receipt(v1.RECEIPT_STATE_UNSPECIFIED, 2)),
    ],
)
def test_a_receipt_for_anything_else_ends_nothing(vehicle_id, answer):
    schedule = after_sending(call(2))
    assert schedule.settle(vehicle_id, answer) == []
    assert schedule.take_due(MUCH_LATER_S) == [call(2)]


def test_a_stored_update_replaces_the_earlier_report():
    assert after_sending(call(1), call(2)).settle("car", receipt(STORED, 2)) == [call(1), call(2)]


def test_a_rejected_update_leaves_the_earlier_report_to_get_through():
    schedule = after_sending(call(1), call(2))
    schedule.settle("car", receipt(REJECTED, 2))
    assert schedule.take_due(MUCH_LATER_S) == [call(1)]


def test_a_reconnect_makes_each_unanswered_call_due_once_and_starts_its_backoff_over():
    schedule = after_sending(call(event_id="a"), call(event_id="b"))
    schedule.take_due(10)
    schedule.settle("car", receipt(STORED, event_id="a"))
    schedule.reconnected(10.5)
    assert schedule.take_due(10.5) == [call(event_id="b")]
    assert schedule.next_due_s() <= 12.5


@given(st.lists(st.tuples(st.sampled_from(["add", "store", "send", "reconnect"]), st.sampled_from("abc"))))
def test_in_any_order_of_events_exactly_the_unanswered_calls_are_resent(steps):
    schedule, unanswered = ResendSchedule(), set()
    for now_s, (step, event_id) in enumerate(steps):
        if step == "add":
            schedule.add(call(event_id=event_id), now_s)
            unanswered.add(event_id)
        elif step == "store":
            schedule.settle("car", receipt(STORED, event_id=event_id))
            unanswered.discard(event_id)
        elif step == "send":
            schedule.take_due(now_s)
        else:
            schedule.reconnected(now_s)
    assert sorted(each.report.event_id for each in schedule.take_due(MUCH_LATER_S)) == sorted(unanswered)
