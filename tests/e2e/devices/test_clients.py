"""Clients that know only the wire contract."""

import json
import shutil
import subprocess
from urllib.parse import urlsplit

import pytest
from google.protobuf import json_format

from aacn import v1
from tests.e2e.rig.calls import GENTLE, crash_call
from tests.e2e.rig.waiting import eventually


def assert_one_post_of_exactly_table_7(psap, call):
    (body,) = psap.got(call)
    assert body == {
        "incidentId": body["incidentId"],
        "revision": 1,
        "status": "STATUS_ACTIVE",
        "test": True,
        "provider": {"name": "aacn embedded stack", "callback": "+1-202-555-0100"},
        "time": call["time"],
        "location": call["location"],
        "vehicle": call["vehicle"],
        "trigger": "TRIGGER_AIRBAG",
        "severity": "SEVERITY_HIGH",
    }


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="needs mosquitto_pub and mosquitto_sub")
def test_mosquitto_pub_gives_one_post_and_mosquitto_sub_shows_stored_then_delivered(stack, psap, settle, tmp_path):
    broker, topic, call = urlsplit(stack.endpoints["mqtt"]), "aacn/v1/vehicles/mosquitto-1", crash_call()
    where = ["-h", broker.hostname, "-p", str(broker.port), "-q", "1"]
    printed = tmp_path / "receipts"

    def publish(kind, text):
        subprocess.run(["mosquitto_pub", *where, "-t", f"{topic}/{kind}", "-m", text], check=True, timeout=20)

    def receipts():
        return [json.loads(line) for line in printed.read_text().split("\n")[:-1] if line != "probe"]

    with printed.open("w") as output:
        subscriber = subprocess.Popen(["mosquitto_sub", *where, "-t", f"{topic}/receipt/json"], stdout=output)
    try:
        eventually(lambda: publish("receipt/json", "probe") or printed.read_text(), "mosquitto_sub to subscribe")
        publish("crash/json", json.dumps(call))
        eventually(lambda: len(receipts()) >= 2, "two receipts")
        settle()
    finally:
        subscriber.kill()
        subscriber.wait()

    assert [(each["eventId"], each["sequence"], each["state"]) for each in receipts()] == [
        (call["eventId"], 1, "RECEIPT_STATE_STORED"),
        (call["eventId"], 1, "RECEIPT_STATE_DELIVERED"),
    ]
    assert_one_post_of_exactly_table_7(psap, call)


def test_a_json_call_gives_one_post_and_json_receipts(vehicle, psap, settle):
    call = crash_call()
    vehicle.send(call)
    delivered = vehicle.wait_for(call, "DELIVERED")
    states = [receipt["state"] for receipt in vehicle.receipts]
    settle()

    assert states == ["RECEIPT_STATE_STORED", "RECEIPT_STATE_DELIVERED"]
    assert not vehicle.binary_receipts
    assert_one_post_of_exactly_table_7(psap, call)
    assert delivered["incidentId"] == psap.got(call)[0]["incidentId"]
    assert vehicle.id not in delivered["incidentId"]
    assert call["eventId"] not in delivered["incidentId"]


def test_a_protobuf_call_gives_the_same_post_and_protobuf_receipts(vehicle, psap):
    call = crash_call()
    vehicle.publish(json_format.ParseDict(call, v1.CrashReport()).SerializeToString(), "crash")
    eventually(lambda: len(vehicle.binary_receipts) >= 2, "two receipts")

    assert [(each.event_id, each.state) for each in map(v1.Receipt.FromString, vehicle.binary_receipts)] == [
        (call["eventId"], v1.RECEIPT_STATE_STORED),
        (call["eventId"], v1.RECEIPT_STATE_DELIVERED),
    ]
    assert not vehicle.receipts
    assert_one_post_of_exactly_table_7(psap, call)


def test_a_gentle_crash_is_low(vehicle, psap):
    call = crash_call(crash=GENTLE)
    vehicle.store(call)
    assert psap.wait_for(call)["severity"] == "SEVERITY_LOW"
