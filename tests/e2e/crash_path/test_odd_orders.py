"""Orders of events that no killed process brings about."""

from contextlib import closing

import pytest
import redis

from aacn import v1
from tests.e2e.rig.calls import GENTLE, crash_call, from_now
from tests.e2e.rig.desk import desk_of
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually

DIRECT, SCORED = "direct/json", "crash/json"
TACOMA, PHOENIX = {"latitude": 47.2529, "longitude": -122.4443}, {"latitude": 33.4484, "longitude": -112.074}
in_both_modes = pytest.mark.parametrize("kind", [SCORED, DIRECT])


@pytest.fixture
def desk(stack):
    with desk_of(stack) as operator:
        yield operator


def without(call, *names):
    return {name: value for name, value in call.items() if name not in names}


@pytest.mark.parametrize(("first", "second"), [(DIRECT, SCORED), (SCORED, DIRECT)])
@pytest.mark.parametrize("overtaking", [False, True])
def test_an_incident_has_one_history_whichever_topic_a_report_takes(
    stack, vehicle, psap, desk, first, second, overtaking
):
    call = crash_call(severity="SEVERITY_HIGH")
    later = without(call, "test", "location", "crash", "severity") | {"sequence": 2, "trigger": "TRIGGER_PRETENSIONER"}
    if overtaking:
        with stack.suspended("tsp_operator"):
            vehicle.store(call, kind=first)
            vehicle.store(later, kind=second)
    else:
        vehicle.send(call, kind=first)
        vehicle.wait_for(call, "DELIVERED")
        vehicle.send(later, kind=second)
    last = psap.wait_for(call, trigger="TRIGGER_PRETENSIONER", severity="SEVERITY_HIGH")
    psap.assert_one_incident_in_order(call)
    assert {(body.get("test"), body["location"]["latitude"]) for body in psap.got(call)} == {(True, 47.6062)}
    desk.sees(last["incidentId"], lambda seen: seen.notification.revision == psap.got(call)[-1]["revision"])


@in_both_modes
@pytest.mark.parametrize("first_is_test", [False, True])
def test_an_event_id_that_is_used_again_is_another_incident_and_a_resend_makes_no_third(
    vehicle, psap, settle, kind, first_is_test
):
    old = crash_call(eventId="0", test=first_is_test, time=from_now(days=-6), location=TACOMA)
    new = crash_call(eventId="0", test=False, location=PHOENIX)
    for count, call in enumerate((old, new, old, new), 1):
        vehicle.send(call, kind=kind)
        vehicle.wait_for(call, "STORED", count)
    vehicle.send(moved := new | {"sequence": 2, "location": PHOENIX | {"accuracyM": 3}}, kind=kind)
    vehicle.wait_for(moved, "DELIVERED")
    psap.wait_for(old)
    settle()
    for call in (old, new):
        psap.assert_one_incident_in_order(call)
    assert psap.got(old)[0]["incidentId"] != psap.got(new)[0]["incidentId"]
    assert [(psap.got(call)[-1]["location"], "test" in psap.got(call)[-1]) for call in (old, new)] == [
        (TACOMA, first_is_test),
        (moved["location"], False),
    ]


def test_a_cancellation_of_what_has_since_become_worse_does_not_stand(vehicle, psap, desk):
    low = crash_call(severity="SEVERITY_LOW")
    high = low | {"sequence": 2, "severity": "SEVERITY_HIGH"}
    vehicle.send(low, kind=DIRECT)
    seen = desk.sees(vehicle.wait_for(low, "DELIVERED")["incidentId"])
    answer = psap.hesitate(low)
    vehicle.store(high, kind=DIRECT)
    assert desk.cancel(seen).cancelled
    undone = desk.sees(seen.notification.incident_id, lambda incident: not incident.cancelled)
    answer.set()
    vehicle.wait_for(high, "DELIVERED")
    assert "no longer cancelled" in str(undone.timeline)
    assert [(body["status"], body["severity"]) for body in psap.got(low)] == [
        ("STATUS_ACTIVE", "SEVERITY_LOW"),
        ("STATUS_ACTIVE", "SEVERITY_HIGH"),
    ]
    desk.cancel(undone)
    psap.wait_for(low, status="STATUS_CANCELLED", severity="SEVERITY_HIGH")


@in_both_modes
def test_with_no_limit_a_wild_devices_calls_are_all_incidents_and_the_operator_is_told(
    stack, vehicle, psap, desk, kind
):
    calls = [crash_call(test=False) for _ in range(12)]
    vehicle.store(*calls, kind=kind)
    ids = [psap.wait_for(call)["incidentId"] for call in calls]
    assert len(set(ids)) == 12
    desk.sees(ids[-1], lambda seen: 12 in (seen.reported.device_calls, seen.direct_mark.device_calls))
    assert f'"vehicle": "{vehicle.id}"' in stack.log("vehicle_gateway")


def test_past_the_limit_calls_join_the_latest_incident_reopen_it_and_never_lower_it(start_own_stack, brokers, psap):
    flags, _ = brokers
    # A log and a Redis database of its own, or the shared stack would take its calls.
    flags = [
        f"{each}-limit" if "kafka" in each else f"{each}/1" if each.startswith("redis:") else each for each in flags
    ]
    stack = start_own_stack(*flags, "--psap", psap.url, AACN_VEHICLE_INCIDENT_LIMIT="5")
    for kind in (SCORED, DIRECT):
        with closing(Vehicle(stack.endpoints["mqtt"])) as vehicle, desk_of(stack) as desk:
            calls = [crash_call(test=False, severity="SEVERITY_HIGH") for _ in range(90)]
            vehicle.store(*calls, kind=kind)
            receipts = [vehicle.wait_for(call, "DELIVERED") for call in calls]
            latest = receipts[4]["incidentId"]
            assert (len({each["incidentId"] for each in receipts}), receipts[-1]["incidentId"]) == (5, latest)

            told = psap.wait_for(calls[-1], severity="SEVERITY_HIGH")
            cancelled = desk.cancel(
                desk.sees(latest, lambda seen, told=told: seen.delivery.revision >= told["revision"])
            )
            desk.close(
                desk.sees(latest, lambda seen, sent=cancelled: seen.delivery.revision == sent.notification.revision)
            )
            vehicle.send(calls[10], kind=kind)
            vehicle.wait_for(calls[10], "STORED", 2)
            test = crash_call()
            vehicle.send(test, kind=kind)
            assert vehicle.wait_for(test, "DELIVERED")["incidentId"] != latest
            assert desk.sees(latest).cancelled, "a resend is no new call"

            real = crash_call(test=False, location=PHOENIX, crash=GENTLE, severity="SEVERITY_LOW")
            vehicle.send(real, kind=kind)
            psap.wait_for(real, incidentId=latest, status="STATUS_ACTIVE", severity="SEVERITY_HIGH", location=PHOENIX)
            desk.sees(latest, lambda seen: not seen.cancelled and not seen.HasField("closed_at"))


@in_both_modes
def test_a_huge_event_id_is_delivered_at_the_cost_of_an_ordinary_call(stack, vehicle, psap, desk, kind):
    call = crash_call(eventId="x" * 50_000)
    vehicle.send(call, kind=kind)
    incident_id = vehicle.wait_for(call, "DELIVERED")["incidentId"]
    desk.sees(incident_id, lambda seen: seen.delivery.state == v1.DELIVERY_STATE_DELIVERED)
    with redis.from_url(stack.endpoints["redis"]) as store:
        keys = eventually(lambda: store.keys(f"*{incident_id}"), "its records")
        assert len(keys) == 3
        assert sum(map(store.strlen, keys)) < 4000
