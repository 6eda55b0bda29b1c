"""When a client leaves a broker, and what it repeats at the next."""

from aacn import v1
from aacn.mqtt import Broker
from aacn.mqtt.roaming import LONGEST_HANDSHAKE_S, Roaming
from aacn.uplink import Call
from aacn.uplink.undelivered import MAX_REMEMBERED, REMEMBERED_S, Undelivered


def test_an_only_broker_is_never_left_and_gets_the_longest_handshake():
    roaming = Roaming(1)
    roaming.waiting(0)
    assert (roaming.leave_at_s, roaming.handshake_s) == (None, LONGEST_HANDSHAKE_S)


def test_only_a_receipt_puts_off_leaving_and_an_idle_client_stays():
    roaming = Roaming(3)
    assert roaming.leave_at_s is None
    roaming.waiting(10)
    roaming.waiting(11)
    assert roaming.leave_at_s == 12
    roaming.answered(11.5, more=True)
    assert roaming.leave_at_s == 13.5
    roaming.answered(12, more=False)
    assert roaming.leave_at_s is None


def test_patience_doubles_after_each_round_in_vain_until_a_receipt_comes():
    roaming, visits = Roaming(2), []
    roaming.waiting(0)
    for _ in range(9):
        roaming.connected(100)
        visits.append((roaming.place, roaming.leave_at_s - 100))
        roaming.move_on(was_connected=True)
    assert visits == [(0, 2), (1, 2), (0, 4), (1, 4), (0, 8), (1, 8), (0, 15), (1, 15), (0, 15)]
    roaming.answered(200, more=True)
    assert roaming.leave_at_s == 202


def test_a_slow_link_gets_longer_for_its_handshake_each_round():
    roaming, allowed = Roaming(2), []
    for _ in range(5000):
        allowed.append(roaming.handshake_s)
        roaming.move_on(was_connected=False)
    assert (allowed[:8], allowed[-1]) == ([1.5, 1.5, 3, 3, 6, 6, 10, 10], 10)


def test_vehicles_may_enter_the_ring_anywhere():
    ring = Broker.from_url("mqtt://a,mqtt://b,mqtt://c")
    orders = ["".join(each.host for each in ring.starting_at(turn).each()) for turn in range(4)]
    assert orders == ["abc", "bca", "cab", "abc"]


def store(undelivered, event_id, sequence=1):
    call = Call("car", v1.CrashReport(event_id=event_id, sequence=sequence))
    undelivered.hear("car", v1.Receipt(event_id=event_id, sequence=sequence, state=v1.RECEIPT_STATE_STORED), [call], 0)
    return call


def test_the_delivery_of_an_earlier_report_leaves_the_later_one_to_repeat():
    undelivered = Undelivered()
    store(undelivered, "a", 1)
    later = store(undelivered, "a", 2)
    for sequence, left in ((1, [later]), (2, [])):
        undelivered.hear("car", v1.Receipt(event_id="a", sequence=sequence, state=v1.RECEIPT_STATE_DELIVERED), [], 1)
        assert undelivered.calls(1) == left


def test_only_the_newest_calls_are_remembered_and_not_for_long():
    undelivered = Undelivered()
    calls = [store(undelivered, str(number)) for number in range(MAX_REMEMBERED + 1)]
    assert undelivered.calls(REMEMBERED_S - 1) == calls[1:]
    assert undelivered.calls(REMEMBERED_S) == []
