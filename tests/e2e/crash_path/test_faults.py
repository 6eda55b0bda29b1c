"""Nothing that was receipted STORED is lost."""

import pytest

from tests.e2e.rig.calls import crash_call, update
from tests.e2e.rig.up import SERVICES
from tests.e2e.rig.waiting import eventually

BEFORE_THE_RECEIPT = ["mqtt", "vehicle_gateway", "redis"]


def assert_all_delivered_and_scored(psap, calls):
    for call in calls:
        psap.wait_for(call, severity="SEVERITY_HIGH")
        psap.assert_one_incident_in_order(call)


@pytest.mark.parametrize("victim", [*SERVICES, "redis", "mqtt"])
def test_kill_9_of_any_one_process_loses_nothing(stack, vehicle, psap, victim):
    early, late = [crash_call() for _ in range(40)], [crash_call() for _ in range(20)]
    vehicle.send(*early)
    vehicle.wait_for(early[0], "STORED")
    # Suspended first, so that it is sure to die with work in its hands.
    with stack.suspended(victim):
        if victim in BEFORE_THE_RECEIPT:
            vehicle.send(*late)
        else:
            vehicle.store(*late)
        stack.kill(victim)

    vehicle.resend_until_stored(early + late)
    assert_all_delivered_and_scored(psap, early + late)


def test_no_call_is_receipted_while_it_cannot_be_stored(stack, vehicle, psap):
    call = crash_call()
    with stack.suspended("redis"):
        vehicle.send(call)
        stack.wait_until_unready("vehicle_gateway")
        assert not vehicle.receipts
    vehicle.resend_until_stored([call])
    assert_all_delivered_and_scored(psap, [call])


def test_kill_9_of_the_whole_stack_loses_nothing_and_it_carries_on_where_it_was(stack, vehicle, psap):
    delivered = crash_call()
    vehicle.send(delivered)
    vehicle.wait_for(delivered, "DELIVERED")

    # Leave calls at each stage: in the outbox, with the operator, and in the log.
    psap.status = 503
    in_outbox, unscored, unread = ([crash_call() for _ in range(10)] for _ in range(3))
    vehicle.store(*in_outbox)
    eventually(lambda: all(map(psap.has_refused, in_outbox)), "the bridge to try")
    with stack.suspended("scorer"):
        vehicle.store(*unscored)
        with stack.suspended("tsp_operator"):
            vehicle.store(*unread)
            stack.kill_everything()
    vehicle.close()

    psap.status = 200
    stack.start()
    assert_all_delivered_and_scored(psap, in_outbox + unscored + unread)

    vehicle.connect(stack.endpoints["mqtt"])
    moved = update(delivered, 2, latitude=48)
    vehicle.store(moved)
    assert psap.wait_for(delivered, location=moved["location"])["revision"] == 2
    psap.assert_one_incident_in_order(delivered)


@pytest.mark.parametrize("status", [503, 404, None], ids=["503", "404", "hangs up"])
def test_a_psap_that_was_down_gets_everything_when_it_returns(vehicle, psap, status):
    psap.status = status
    calls = [crash_call() for _ in range(10)]
    moved = update(calls[0], 2, latitude=48)
    vehicle.store(*calls)
    eventually(lambda: all(psap.has_refused(call, times=2) for call in calls), "the bridge to try twice")
    vehicle.store(moved)
    assert not any(vehicle.receipts_of(call, "DELIVERED") for call in calls)

    psap.status = 200
    psap.wait_for(moved, location=moved["location"])
    assert_all_delivered_and_scored(psap, calls)
    for call in [moved, *calls[1:]]:
        vehicle.wait_for(call, "DELIVERED")


def test_a_post_that_hangs_holds_up_no_other_call(vehicle, psap):
    stuck, other = crash_call(), crash_call()
    release = psap.stall(stuck)
    try:
        vehicle.store(stuck)
        eventually(lambda: psap.has_refused(stuck), "the bridge to try")
        vehicle.store(other)
        psap.wait_for(other)
        assert not psap.has_refused(stuck, times=2), "the other call waited for the attempt to time out"
    finally:
        release.set()
    assert_all_delivered_and_scored(psap, [stuck])
