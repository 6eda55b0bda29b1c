"""A vehicle that dials and reports, all the way to the PSAP."""

import asyncio
import time
import uuid
from types import SimpleNamespace

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip.multipart import Part
from aacn.sip.ng911.control import acknowledgements
from aacn.sip.ng911.veds import VEDS_TYPE, build_veds
from tests.sip import dial_in
from tests.waiting import eventually


def dial(stack, name, *parts):
    """Return once what it carried is acknowledged."""
    listening = Address.parse(stack.endpoints["sip"].rpartition("@")[2].removeprefix("sip:"))
    gateway = SimpleNamespace(transport=SimpleNamespace(listening=listening))

    async def call():
        async with dial_in.vehicle() as car:
            answer = await car.dial(gateway, *parts, name=name, uri="urn:service:test.sos.ecall")
            await eventually(lambda: len(acknowledgements([*dial_in.blocks(answer), *car.infos])) == len(parts))
            await car.call.hang_up()

    asyncio.run(call())


def test_a_call_and_a_report_are_one_incident_across_a_restart(stack, vehicle, psap):
    model, now = uuid.uuid4().hex, int(time.time())
    told = v1.PsapNotification(time={"seconds": now}, vehicle={"model": model}, trigger=v1.TRIGGER_AIRBAG)
    call = {"vehicle": {"model": model}}
    dial(stack, vehicle.id, Part(VEDS_TYPE, build_veds(told), "veds"))
    psap.wait_for(call)
    stack.kill("vehicle_gateway")
    stack.wait_until_ready()
    report = """{"eventId": "e", "sequence": 1, "test": true, "location": {"latitude": 47.6, "longitude": -122.3},
        "crash": {"deltaV": {"resultantKmh": 90}, "rollover": true}}"""
    vehicle.publish(report)
    assert psap.wait_for(call, severity="SEVERITY_HIGH")["location"]["latitude"] == 47.6
    psap.assert_one_incident_in_order(call)
