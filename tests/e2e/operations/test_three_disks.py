"""`aacn up` on three Valkeys and two brokers, of which machines are lost or cut off."""

import asyncio
import json
import socket
import subprocess
import time
from contextlib import ExitStack, closing

import pytest

from aacn.runtime.address import Address
from aacn_cli.stack import brokers
from aacn_cli.stack.ports import Ports
from tests.e2e.devices.test_teltonika import register
from tests.e2e.rig.calls import GENTLE, crash_call, update
from tests.e2e.rig.desk import desk_of
from tests.e2e.rig.up import AACN, get
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually
from tests.e2e.rig.webhook import Webhook
from tests.samples import queclink
from tests.samples.tracker_frames import GREETING, IMEI, frame, record
from tests.sip.scripted import scripted_psap
from tests.three_valkeys import three_valkeys


@pytest.fixture
def parts():
    with ExitStack() as running:
        yield running


@pytest.fixture
def three(parts, tmp_path):
    return parts.enter_context(three_valkeys(tmp_path))


@pytest.fixture
def centre(parts):
    return parts.enter_context(closing(Webhook()))


@pytest.fixture
def up(three, centre, start_own_stack):
    return start_own_stack("--redis", three.url, "--psap", centre.url)


@pytest.fixture
def car(parts, up):
    return parts.enter_context(closing(Vehicle(up.endpoints["mqtt"])))


def metric(up, service, name):
    lines = get(f"{up.endpoints['admin'][service]}/metrics")[1].splitlines()
    return next((float(line.split()[-1]) for line in lines if line.startswith(name)), None)


def newest(centre, call):
    """What a PSAP holds that keeps the first that it got of the highest revision."""
    assert len({body["incidentId"] for body in centre.got(call)}) == 1
    return max(centre.got(call), key=lambda body: body["revision"])


def test_receipted_calls_outlive_the_primary_and_its_disk(three, up, car, centre):
    eventually(lambda: metric(up, "psap_bridge", "aacn_store_copies") == 3, "three copies")
    centre.status, before, after = 503, [crash_call() for _ in range(10)], crash_call()
    car.store(*before)
    three.machines[0].lose()
    centre.status = 200
    car.resend_until_stored([after])
    for call in (*before, after):
        centre.wait_for(call, severity="SEVERITY_HIGH")
        centre.assert_one_incident_in_order(call)
    eventually(lambda: metric(up, "psap_bridge", "aacn_store_copies") == 2, "two copies")
    assert metric(up, "psap_bridge", f'aacn_store_primary{{address="127.0.0.1:{three.machines[0].port}"}}') is None
    status = [*AACN, "status", "--data", up.data]

    def status_names_the_primary():
        # Asked each time: the services follow the first Sentinel that knows, and this one may hear a moment later.
        if not (address := three.machines[1].ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "aacn", sentinel=True)):
            return False
        line = f"Primary: 127.0.0.1:{address[1].decode()}, with 2 copies of the data\n"
        return line in subprocess.run(status, capture_output=True, text=True).stdout

    eventually(status_names_the_primary, "aacn status to say so")


@pytest.mark.parametrize("state", ["ringing", "answered"])
async def test_a_fail_over_hangs_up_no_sip_call(parts, three, start_own_stack, state):
    async with scripted_psap() as psap:
        psap.on_invite = psap.acknowledge if state == "answered" else lambda invite: psap.respond(invite, 180)
        flags = "--redis", three.url, "--psap", psap.uri
        up = await asyncio.to_thread(start_own_stack, *flags, AACN_SIP_HOLD_S="600")
        car, call = parts.enter_context(closing(Vehicle(up.endpoints["mqtt"]))), crash_call()
        await asyncio.to_thread(car.store, call)
        invite = await psap.gets("INVITE")
        if state == "answered":
            await asyncio.to_thread(car.wait_for, call, "DELIVERED")

        three.machines[0].lose()
        await asyncio.to_thread(car.resend_until_stored, [moved := update(call, 2, 47.7)])
        if state == "ringing":
            psap.acknowledge(invite)
        await asyncio.to_thread(car.wait_for, moved, "DELIVERED")
        assert "47.7" in psap.got("INFO")[-1]
        assert (len(psap.invites), psap.got("CANCEL"), psap.got("BYE")) == (1, [], [])


@pytest.mark.parametrize("gone", [(1, 2), (0, 1)], ids=["a lone primary", "a lone replica"])
def test_a_machine_alone_gives_no_receipt_and_tells_the_psap_anyway(parts, three, up, car, centre, gone):
    tracked = register(up, "van", IMEI)
    pressed = register(up, "van-2", imei := "135790246811220")
    known, stuck, new, direct = crash_call(crash=GENTLE), crash_call(), crash_call(), crash_call(crash=None)
    car.store(known)
    centre.wait_for(known, severity="SEVERITY_LOW")
    car.wait_for(known, "DELIVERED")
    with up.suspended("tsp_operator"):
        car.store(stuck)
        eventually(lambda: metric(up, "psap_bridge", "aacn_store_copies") == 3, "three copies")
        parts.enter_context(frozen := ExitStack())
        frozen.enter_context(three.frozen(*gone))
    worse = update(known, 2, 47.7) | {"crash": new["crash"]}
    del worse["test"]
    car.send(known, worse, new)
    car.send(direct | {"severity": "SEVERITY_LOW"}, kind="direct/json")
    port = Address.parse(up.endpoints["teltonika"])
    tracker = parts.enter_context(socket.create_connection((port.host, port.port)))
    tracker.sendall(GREETING + frame(record(round(time.time() * 1000), code=1)))
    port, now = Address.parse(up.endpoints["queclink"]), time.time()
    other_make = parts.enter_context(socket.create_connection((port.host, port.port)))
    other_make.sendall(queclink.sos(now, imei=imei) + queclink.tracking(now + 9, imei=imei))

    assert centre.wait_for(known, severity="SEVERITY_HIGH", revision=2)["test"]
    for call in (stuck, new):
        centre.wait_for(call, severity="SEVERITY_HIGH")
    centre.wait_for(direct, severity="SEVERITY_LOW")
    centre.wait_for(tracked)
    assert centre.wait_for(pressed, revision=2)["location"]["latitude"] == 47.6
    assert tracker.recv(5) == b"\x01"
    assert len([each for each in car.receipts if "STORED" in each["state"]]) == 2, "not even for the duplicate"
    assert not car.receipts_of(new, "DELIVERED")
    assert metric(up, "vehicle_gateway", "aacn_store_alone_seconds") > 0
    assert metric(up, "psap_bridge", "aacn_last_resort_calls_total") >= 4

    frozen.close()
    for call in (worse, new, direct):
        car.wait_for(call, "STORED")
        car.wait_for(call, "DELIVERED")
    assert (newest(centre, known)["severity"], newest(centre, known)["location"]["latitude"]) == ("SEVERITY_HIGH", 47.7)
    assert newest(centre, stuck)["severity"] == "SEVERITY_HIGH"
    assert newest(centre, tracked)
    assert newest(centre, pressed)["location"]
    with desk_of(up) as desk:
        seen = desk.sees(newest(centre, new)["incidentId"], lambda incident: incident.score.HasField("probability"))
        desk.cancel(desk.sees(seen.notification.incident_id, lambda incident: incident.delivery.revision))
    eventually(lambda: newest(centre, new)["status"] == "STATUS_CANCELLED", "the cancellation to rank highest")


def test_a_receipt_goes_to_the_broker_on_which_the_vehicle_last_spoke(parts, centre, start_own_stack):
    ports = parts.enter_context(closing(Ports(free=True)))
    programs, urls = zip(*(brokers.amqtt(ports) for _ in range(3)), strict=True)
    ports.hand_over()
    servers = [parts.enter_context(subprocess.Popen(each.command, stderr=subprocess.DEVNULL)) for each in programs]
    for server in servers:
        parts.callback(server.kill)
    up = start_own_stack("--mqtt", ",".join(urls), "--psap", centre.url)
    connected = 'aacn_broker_connected{{broker="{}"}}'.format
    for url in urls:
        eventually(lambda url=url: metric(up, "vehicle_gateway", connected(url.removeprefix("mqtt://"))), url)
    car, bystander = (parts.enter_context(closing(Vehicle(url))) for url in (urls[0], urls[2]))
    bystander.close()
    bystander.id, bystander.topic = "bystander", car.topic
    bystander.connect(urls[2])
    call, centre.status = crash_call(), 503
    car.store(call)
    servers[0].kill()
    car.close()
    car.connect(urls[1])
    car.publish(json.dumps(call))
    car.wait_for(call, "STORED", count=2)
    centre.status = 200
    car.wait_for(call, "DELIVERED")
    centre.assert_one_incident_in_order(call)
    assert bystander.receipts == []
    assert get(f"{up.endpoints['admin']['vehicle_gateway']}/readyz")[0] == 200
