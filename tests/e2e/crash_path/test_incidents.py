"""One crash is one incident, and it never waits for its score."""

import time
from contextlib import closing

from tests.e2e.rig.calls import crash_call, update
from tests.e2e.rig.vehicle import Vehicle


def test_a_duplicate_is_receipted_again_and_makes_no_second_incident(vehicle, psap, settle):
    call = crash_call()
    vehicle.send(call, call)
    vehicle.wait_for(call, "DELIVERED")
    vehicle.send(call)
    vehicle.wait_for(call, "STORED", count=3)
    settle()
    assert len(psap.got(call)) == 1


def test_the_same_call_from_two_vehicles_is_two_incidents(stack, vehicle, psap):
    call = crash_call()
    with closing(Vehicle(stack.endpoints["mqtt"])) as other:
        for each in (vehicle, other):
            each.send(call)
            each.wait_for(call, "DELIVERED")
    assert len({body["incidentId"] for body in psap.got(call)}) == 2


def test_updates_out_of_order_end_on_the_newest(vehicle, psap, settle):
    call = crash_call()
    # Close together: an older report from far away would be another crash under the same id.
    updates = {sequence: update(call, sequence, latitude=47 + sequence / 1000) for sequence in range(1, 6)}
    vehicle.store(updates[2], updates[1])
    psap.wait_for(call)
    vehicle.store(updates[5], updates[3])
    psap.wait_for(call, location=updates[5]["location"])
    vehicle.store(updates[4])
    settle()

    assert [body["location"]["latitude"] for body in psap.got(call)] == [47.002, 47.005]
    psap.assert_one_incident_in_order(call)


def test_an_update_that_the_psap_would_not_see_is_no_revision(vehicle, psap, settle):
    call = crash_call()
    vehicle.store(call)
    psap.wait_for(call)
    vehicle.store(call | {"sequence": 2, "crash": call["crash"] | {"multiEvent": True}})
    settle()
    assert len(psap.got(call)) == 1


def test_with_the_scorer_stopped_the_psap_has_the_call_within_3_s_and_the_severity_afterwards(stack, vehicle, psap):
    call = crash_call()
    with stack.suspended("scorer"):
        sent_at = time.monotonic()
        vehicle.send(call)
        unscored = psap.wait_for(call)
    scored = psap.wait_for(call, severity="SEVERITY_HIGH")

    assert psap.first_got_at(call) - sent_at < 3
    assert (unscored["revision"], unscored["severity"]) == (1, "SEVERITY_UNKNOWN")
    assert scored == unscored | {"revision": 2, "severity": "SEVERITY_HIGH"}
