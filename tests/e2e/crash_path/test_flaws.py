"""A flawed call is still a call. Only what is no call at all is rejected."""

import json
from datetime import UTC, datetime

import pytest

from aacn import v1
from tests.e2e.rig.calls import GENTLE, crash_call, from_now
from tests.e2e.rig.waiting import eventually


@pytest.mark.parametrize(
    "location",
    [None, {"latitude": 0, "longitude": 0}, {"latitude": 91, "longitude": 10}],
    ids=["no fix", "0/0", "latitude 91"],
)
def test_a_call_without_a_usable_position_is_delivered_without_one(vehicle, psap, location):
    call = crash_call(location=location)
    (stored,) = vehicle.store(call)
    body = psap.wait_for(call)

    assert "location" not in body
    assert (body["time"], body["vehicle"], body["severity"]) == (call["time"], call["vehicle"], "SEVERITY_HIGH")
    if location:
        assert "location" in stored["reason"]


@pytest.mark.parametrize("clock", ["2003-01-01T00:00:00Z", from_now(days=1)], ids=["2003", "tomorrow"])
def test_the_time_of_receipt_stands_in_for_an_implausible_clock(vehicle, psap, clock):
    call = crash_call(time=clock)
    sent_at = datetime.now(UTC).replace(microsecond=0)
    (stored,) = vehicle.store(call)
    body = psap.wait_for(call)

    assert sent_at <= datetime.fromisoformat(body["time"]) <= datetime.now(UTC)
    assert body["location"].items() >= call["location"].items()
    assert "time" in stored["reason"]


def test_a_stale_position_carries_the_time_of_its_fix(vehicle, psap):
    call = crash_call()
    call["location"]["fixTime"] = from_now(minutes=-20)
    vehicle.store(call)
    assert psap.wait_for(call)["location"] == call["location"]


@pytest.mark.parametrize("trigger", ["TRIGGER_FROM_THE_FUTURE", 99])
def test_an_unknown_enum_value_costs_only_its_field(vehicle, psap, trigger):
    call = crash_call(trigger=trigger)
    (stored,) = vehicle.store(call)
    body = psap.wait_for(call)

    assert body.get("trigger", "TRIGGER_UNSPECIFIED") == "TRIGGER_UNSPECIFIED"
    assert (body["location"], body["severity"]) == (call["location"], "SEVERITY_HIGH")
    assert "trigger" in stored["reason"]


def test_an_absurd_delta_v_is_delivered_and_never_low(vehicle, psap):
    call = crash_call(crash=GENTLE | {"deltaV": {"resultantKmh": 90_000}})
    (stored,) = vehicle.store(call)
    body = psap.wait_for(call)

    assert body["severity"] in ("SEVERITY_UNKNOWN", "SEVERITY_HIGH")
    assert body["location"] == call["location"]
    assert "delta" in stored["reason"]


def test_a_missing_colour_and_an_unknown_key_cost_nothing_else(vehicle, psap):
    call = crash_call(hovercraft={"eels": 12})
    del call["vehicle"]["color"]
    vehicle.store(call)
    body = psap.wait_for(call)
    assert (body["vehicle"], body["severity"]) == (call["vehicle"], "SEVERITY_HIGH")


@pytest.mark.parametrize(
    ("kind", "payload", "cause"),
    [
        pytest.param("crash/json", b"", "empty", id="empty JSON"),
        pytest.param("crash", b"", "empty", id="empty protobuf"),
        pytest.param("crash/json", b"\xff\xfe{garbage", "unreadable", id="garbage JSON"),
        pytest.param("crash", b"\xff" * 40, "unreadable", id="garbage protobuf"),
        pytest.param("crash/json", json.dumps(crash_call(pad="x" * 65_536)), "oversized", id="oversized JSON"),
        pytest.param("crash", bytes(1_000_000), "oversized", id="oversized protobuf"),
        pytest.param("crash/json", b'{"greeting": "hello"}', "not_a_call", id="other JSON"),
    ],
)
def test_what_is_no_call_is_rejected_by_name_and_the_next_call_goes_through(vehicle, psap, kind, payload, cause):
    vehicle.publish(payload, kind)
    if kind == "crash":
        receipt = v1.Receipt.FromString(eventually(lambda: vehicle.binary_receipts, "a receipt")[0])
    else:
        receipt = eventually(lambda: vehicle.receipts, "a receipt")[0]
        receipt = v1.Receipt(state=receipt["state"], reason=receipt["reason"])
    assert receipt.state == v1.RECEIPT_STATE_REJECTED
    assert receipt.reason.startswith(cause)

    call = crash_call()
    vehicle.store(call)
    psap.wait_for(call, severity="SEVERITY_HIGH")
