"""A tracker's crash, all the way to the PSAP."""

import asyncio
import socket
import time
import uuid

from aacn import v1
from aacn.runtime.address import Address
from aacn.store import redis_client
from tests.samples.tracker_frames import GREETING, IMEI, RATE_HZ, frame, json_record, pulse, record, trace_records
from vehicle_gateway.registry.store import Registry


def register(stack, vehicle_id, imei=""):
    """Return what the PSAP will know the vehicle by."""
    looks = v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Ford", model=uuid.uuid4().hex, color="white")
    entry = v1.RegisteredVehicle(vehicle_id=vehicle_id, imei=imei, vehicle=looks, test=True, sample_rate_hz=RATE_HZ)

    async def put():
        async with redis_client.connect(stack.endpoints["redis"]) as redis:
            await Registry(redis).put([entry])

    asyncio.run(put())
    return {"vehicle": {"model": looks.model}}


def send(stack, frames):
    address = Address.parse(stack.endpoints["teltonika"])
    with (
        socket.create_connection((address.host, address.port), timeout=30) as tracker,
        tracker.makefile("rb") as answers,
    ):
        tracker.sendall(GREETING)
        assert answers.read(1) == b"\x01"
        for records in frames:
            data = frame(*records)
            for at in range(0, len(data), 97):
                tracker.sendall(data[at : at + 97])
            assert int.from_bytes(answers.read(4)) == len(records)


def test_a_crash_and_its_trace_are_one_incident_across_a_restart(stack, psap):
    call, now_ms = register(stack, f"van-{uuid.uuid4().hex}", IMEI), round(time.time() * 1000)
    trace = trace_records(pulse(70), now_ms)[::-1]
    send(stack, [[record(now_ms, code=1)], trace[:5]])
    psap.wait_for(call)
    stack.kill("vehicle_gateway")
    stack.wait_until_ready()
    send(stack, [trace[:5], trace[5:10], trace[10:]])
    psap.wait_for(call, severity="SEVERITY_HIGH")
    psap.assert_one_incident_in_order(call)


def test_json_over_mqtt_calls_even_after_a_bad_message(stack, vehicle, psap):
    call, now_ms = register(stack, vehicle.id), round(time.time() * 1000)
    vehicle.publish("{", "teltonika")
    vehicle.publish(json_record(ts=now_ms, **{"247": 1}), "teltonika")
    vehicle.publish(json_record(ts=now_ms + 1, **{"247": 5, "257": pulse(70).hex()}), "teltonika")
    assert psap.wait_for(call, severity="SEVERITY_HIGH")["location"]["latitude"] == 47.6
    psap.assert_one_incident_in_order(call)
