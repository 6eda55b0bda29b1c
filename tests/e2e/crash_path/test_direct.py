"""Direct-to-PSAP mode."""

import json

from tests.e2e.rig.calls import crash_call, update


def test_a_direct_call_needs_neither_scorer_nor_operator_and_keeps_its_own_severity(stack, vehicle, psap):
    call = crash_call(severity="SEVERITY_LOW")  # its Table 8 would score high
    moved = update(call, 7, latitude=48)
    with stack.suspended("scorer"), stack.suspended("tsp_operator"):
        for each in (call, call, moved):
            vehicle.publish(json.dumps(each), "direct/json")
            vehicle.wait_for(each, "STORED")
            vehicle.wait_for(each, "DELIVERED")
    assert [(body["revision"], body["severity"]) for body in psap.got(call)] == [
        (1, "SEVERITY_LOW"),
        (2, "SEVERITY_LOW"),
    ]
    assert "crash" not in psap.got(call)[0]


def test_a_direct_call_has_no_receipt_until_the_bridge_has_it_and_holds_up_no_other(stack, vehicle, psap):
    direct, other = crash_call(), crash_call(severity="SEVERITY_LOW")
    with stack.suspended("psap_bridge"):
        vehicle.publish(json.dumps(direct), "direct/json")
        vehicle.store(other)
        assert not vehicle.receipts_of(direct, "STORED")
    vehicle.wait_for(direct, "STORED")
    psap.wait_for(direct, severity="SEVERITY_UNKNOWN")
    psap.wait_for(other, severity="SEVERITY_HIGH")
