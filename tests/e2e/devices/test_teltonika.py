"""A tracker's crash, all the way to the PSAP."""

import asyncio
import socket
import time
import uuid

from redis import Redis

from aacn import v1
from aacn.runtime.address import Address
from aacn.store import redis_client
from tests.e2e.rig.waiting import eventually
from tests.samples import queclink
from tests.samples.tracker_frames import GREETING, IMEI, RATE_HZ, frame, json_record, pulse, record, trace_records
from vehicle_gateway.registry.store import Registry


def register(stack, vehicle_id, imei="", **more):
    """Return what the PSAP will know the vehicle by."""
    looks = v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Ford", model=uuid.uuid4().hex, color="white")
    entry = v1.RegisteredVehicle(vehicle_id=vehicle_id, imei=imei, vehicle=looks, test=True, sample_rate_hz=RATE_HZ)
    entry.MergeFrom(v1.RegisteredVehicle(**more))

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


def test_a_button_over_mqtt_calls_and_its_fix_follows(stack, vehicle, psap):
    call, now_ms = register(stack, vehicle.id, alarm_button=True), round(time.time() * 1000)
    vehicle.publish(json_record(ts=now_ms, evt=236, sat=0, latlng=None, **{"236": 1}), "teltonika")
    assert "location" not in psap.wait_for(call, trigger="TRIGGER_MANUAL")
    vehicle.publish(json_record(ts=now_ms + 9000, evt=0), "teltonika")
    assert psap.wait_for(call, revision=2)["location"]["latitude"] == 47.6
    psap.assert_one_incident_in_order(call)


def test_a_queclink_crash_takes_the_fix_from_before_a_restart(stack, psap):
    imei, vehicle_id, now = "135790246811220", f"van-{uuid.uuid4().hex}", time.time()
    call, address = register(stack, vehicle_id, imei), Address.parse(stack.endpoints["queclink"])

    def report(text):
        with socket.create_connection((address.host, address.port), timeout=30) as tracker:
            tracker.sendall(text)
            assert tracker.recv(11, socket.MSG_WAITALL) == b"+SACK:11F0$"

    report(queclink.tracking(now - 40, imei=imei))
    with Redis.from_url(stack.endpoints["redis"], protocol=2) as store:
        eventually(lambda: store.exists(f"vehicle_gateway:last_fix:record:{vehicle_id}"), "the fix")
    stack.kill("vehicle_gateway")
    stack.wait_until_ready()
    report(queclink.crash(now, imei=imei))
    assert psap.wait_for(call)["location"].keys() == {"latitude", "longitude", "fixTime"}
    report(queclink.crash(now, imei=imei, header="BUFF"))
    report(queclink.tracking(now + 9, 47.61, imei=imei))
    assert psap.wait_for(call, revision=2)["location"]["latitude"] == 47.61
    psap.assert_one_incident_in_order(call)
