import json
import time
from contextlib import closing

import pytest

from aacn import v1
from tests.e2e.rig.up import SERVICES
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually
from tests.samples.msd import VIN, pack_msd, public_vectors


def receipts(vehicle, state):
    parsed = map(v1.Receipt.FromString, list(vehicle.binary_receipts))
    return [each for each in parsed if each.state == v1.ReceiptState.Value(f"RECEIPT_STATE_{state}")]


def answer(vehicle, payload, state):
    """Send an MSD, and return the next receipt in that state."""
    before = len(receipts(vehicle, state))
    vehicle.publish(payload, "msd")
    return eventually(lambda: receipts(vehicle, state)[before:], f"a {state} receipt")[0]


def told(psap, receipt):
    bodies = [json.loads(post.body) for post in list(psap.posts)]
    return [body for body in bodies if body["incidentId"] == receipt.incident_id][-1]


def test_a_resend_updates_one_incident_and_the_vin_goes_nowhere(stack, vehicle, psap):
    now = int(time.time())
    first = answer(vehicle, pack_msd(timestamp=now, trusted=False), "DELIVERED")
    assert told(psap, first)["location"] == {"latitude": 48.5, "longitude": -2.25, "fixTime": "1970-01-01T00:00:00Z"}

    second = answer(vehicle, pack_msd(timestamp=now, message_id=2, latitude=175_500_000).hex(), "DELIVERED")
    assert (second.incident_id, second.sequence) == (first.incident_id, 2)
    assert told(psap, second)["location"] == {"latitude": 48.75, "longitude": -2.25}
    assert told(psap, second)["severity"] == "SEVERITY_UNKNOWN"

    written = [*vehicle.binary_receipts, *(post.body for post in psap.posts)]
    assert VIN.encode() not in b"".join(written + [stack.log(name).encode() for name in SERVICES])


def test_a_broken_tail_is_named_in_a_json_receipt(vehicle):
    now = int(time.time())
    vehicle.publish(pack_msd(2, timestamp=now, test=True, additional=b"\x01\x08\x7f"), "msd/json")
    call = {"eventId": f"msd-{now}-auto-test", "sequence": 1}
    assert "msd.optional_data: unreadable" in vehicle.wait_for(call, "STORED")["reason"]
    vehicle.wait_for(call, "DELIVERED")


def test_version_1_is_refused_by_name(vehicle):
    assert "version 1 is withdrawn" in answer(vehicle, b"\x01" + pack_msd()[1:], "REJECTED").reason


@pytest.mark.parametrize("encode", [bytes.fromhex, str], ids=["bytes", "hex"])
def test_every_public_vector_reaches_the_psap_or_is_refused_by_name(shared_data, stack, psap, encode):
    for vector in public_vectors(shared_data):
        listed = vector["wire_values"]
        with closing(Vehicle(stack.endpoints["mqtt"])) as unit:
            if vector["version"] not in (2, 3):
                assert f"MSD version {vector['version']} " in answer(unit, encode(vector["hex"]), "REJECTED").reason
                continue
            body = told(psap, answer(unit, encode(vector["hex"]), "DELIVERED"))
        position = {name: listed[f"{name}_mas"] / 3_600_000 for name in ("latitude", "longitude")}
        assert body.get("location") == (None if listed["latitude_mas"] == 2**31 - 1 else pytest.approx(position))
        assert body.get("test", False) == listed["test_call"]
        assert (body["trigger"] != "TRIGGER_MANUAL") == listed["automatic_activation"]
        assert (
            body["vehicle"]["type"] == {"M1": "VEHICLE_TYPE_CAR", "N1": "VEHICLE_TYPE_VAN"}[listed["vehicle_type"][-2:]]
        )
        assert listed["vin"] not in json.dumps(body)
