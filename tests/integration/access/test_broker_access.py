"""Whom the deployed Mosquitto lets in, and what it lets them do."""

import shutil
from contextlib import closing

import pytest

from aacn.mqtt import Broker
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, PREFIX
from aacn_cli.certs import vehicles
from aacn_cli.certs.folder import SecretsFolder
from aacn_cli.certs.stack import initialise
from aacn_cli.stack.mosquitto import find_mosquitto
from aacn_cli.stack.ports import Ports
from rf_monitor.live.topics import receipt_topic, trace_topic
from tests.integration.access.secured import SecuredMosquitto, holding
from tests.waiting import eventually

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")

A_CRASH, B_CRASH = f"{PREFIX}a/crash", f"{PREFIX}b/crash"
A_RECEIPT, B_RECEIPT = f"{PREFIX}a/receipt", f"{PREFIX}b/receipt"


@pytest.fixture
def secrets(tmp_path):
    folder = SecretsFolder(tmp_path / "secrets")
    initialise(folder, simulator=True)
    for vehicle_id in "ab":
        vehicles.issue_certificate(folder, vehicle_id)
    return folder


@pytest.fixture
async def broker(secrets, tmp_path):
    with closing(Ports(free=True)) as ports:
        async with SecuredMosquitto(secrets, ports, tmp_path) as server:
            await server.start()
            yield server


async def with_password(broker, vehicle_id):
    password = vehicles.set_password(broker.secrets, vehicle_id)
    await broker.reload()
    return broker.without_certificate(8884, f"{vehicle_id}:{password}@")


async def test_no_certificate_is_refused(broker):
    assert await broker.admits(broker.by_certificate("a"))
    assert not await broker.admits(broker.without_certificate(8883))
    assert not await broker.admits(broker.without_certificate(8883, "a:@"))


async def test_another_stacks_certificate_is_refused(broker, tmp_path):
    other = SecretsFolder(tmp_path / "other")
    initialise(other)
    home = vehicles.issue_certificate(other, "a")
    shutil.copy(broker.secrets.trust, home / "ca.pem")
    assert await broker.admits(broker.by_certificate("a"))
    assert not await broker.admits(Broker.from_settings(holding(home), broker.url()))


@pytest.mark.parametrize("login", ["", "a@", "a:guess@", "vehicle_gateway@", "vehicle_gateway:guess@"])
async def test_an_empty_password_file_admits_nobody(broker, login):
    assert not await broker.admits(broker.without_certificate(8884, login))
    assert await broker.admits(await with_password(broker, "c"))


async def test_only_the_newest_password_under_its_own_name_is_admitted(broker):
    old, new = await with_password(broker, "c"), await with_password(broker, "c")
    assert await broker.admits(new)
    assert not await broker.admits(old)
    for login in ("", "c@", "c:wrong@", f"vehicle_gateway:{new.password}@"):
        assert not await broker.admits(broker.without_certificate(8884, login))


async def test_a_reload_refuses_a_revoked_certificate_and_silences_its_connection(broker):
    gateway = await broker.connect("vehicle_gateway", f"{PREFIX}#")
    a, b = await broker.connect("a"), await broker.connect("b")
    await a.say(A_CRASH, b"before")
    vehicles.revoke(broker.secrets, "a")
    await broker.reload()
    await a.say(A_CRASH, b"after")
    await b.say(B_CRASH)
    await gateway.heard_until(B_CRASH)
    assert gateway.heard == [(A_CRASH, b"before"), (B_CRASH, b"call")]
    assert not await broker.admits(broker.by_certificate("a"))
    assert await broker.admits(broker.by_certificate("scorer"))
    assert (gateway.connections, b.connections) == (1, 1)


async def test_a_new_certificate_does_not_revive_the_revoked_one(broker):
    old = broker.by_certificate("a")
    vehicles.revoke(broker.secrets, "a")
    vehicles.issue_certificate(broker.secrets, "a")
    await broker.reload()
    assert not await broker.admits(old)
    gateway = await broker.connect("vehicle_gateway", A_CRASH)
    await (await broker.connect("a")).say(A_CRASH)
    assert await gateway.heard_until(A_CRASH) == [A_CRASH]


async def test_a_reload_drops_a_revoked_password(broker):
    login = await with_password(broker, "c")
    live = await broker.connect(login)
    vehicles.revoke(broker.secrets, "c")
    await broker.reload()
    await eventually(lambda: not live.connected.is_set())
    assert not await broker.admits(login)


@pytest.mark.parametrize("proof", ["certificate", "password"])
async def test_a_vehicle_publishes_only_on_its_own_up_topics(broker, proof):
    a = await broker.connect("a" if proof == "certificate" else await with_password(broker, "a"), client_id="b")
    gateway = await broker.connect("vehicle_gateway", "#")
    own = [f"{PREFIX}a/{kind}{form}" for kind in ("crash", "direct", "msd", "teltonika") for form in ("", "/json")]
    for topic in [B_CRASH, f"{B_CRASH}/json", f"{PREFIX}b/msd", f"{PREFIX}canary/crash", *own]:
        await a.say(topic)
    assert await gateway.heard_until(own[-1]) == own


@pytest.mark.parametrize("proof", ["certificate", "password"])
async def test_a_vehicle_reads_only_its_own_receipts(broker, proof):
    who = "a" if proof == "certificate" else await with_password(broker, "a")
    a = await broker.connect(who, B_CRASH, B_RECEIPT, "#", "$SYS/#", client_id="b")
    b, gateway = await broker.connect("b", B_RECEIPT), await broker.connect("vehicle_gateway")
    await b.say(B_CRASH)
    await gateway.say(B_RECEIPT)
    await gateway.say(A_RECEIPT)
    assert await b.heard_until(B_RECEIPT) == [B_RECEIPT]
    assert await a.heard_until(A_RECEIPT) == [A_RECEIPT]


async def test_only_a_gateway_writes_receipts(broker):
    b = await broker.connect("b", B_RECEIPT)
    for forger in [b, *[await broker.connect(name) for name in ("a", "canary", "simulator", "scorer")]]:
        await forger.say(B_RECEIPT, b"forged")
    await (await broker.connect("vehicle_gateway-2")).say(B_RECEIPT, b"real")
    await b.heard_until(B_RECEIPT, b"real")
    assert b.heard == [(B_RECEIPT, b"real")]


@pytest.mark.parametrize("proof", ["certificate", "password"])
async def test_the_gateways_client_id_does_not_take_its_session(broker, proof):
    who = "a" if proof == "certificate" else await with_password(broker, "a")
    gateway = await broker.connect("vehicle_gateway", A_CRASH, client_id="vehicle_gateway")
    await (await broker.connect(who, client_id="vehicle_gateway")).say(A_CRASH)
    await gateway.heard_until(A_CRASH)
    assert (gateway.connections, gateway.last_failure) == (1, "")
    # Its certificate does, under any id.
    assert await broker.admits(broker.by_certificate("vehicle_gateway"), client_id="other")
    await eventually(lambda: gateway.last_failure)


async def test_a_wrong_password_does_not_end_the_gateways_session(broker):
    gateway = await broker.connect("vehicle_gateway", A_CRASH)
    assert not await broker.admits(broker.without_certificate(8884, "vehicle_gateway:guess@"), "vehicle_gateway")
    await (await broker.connect("a")).say(A_CRASH)
    await gateway.heard_until(A_CRASH)
    assert (gateway.connections, gateway.last_failure) == (1, "")


async def test_of_the_services_the_canary_calls_as_itself_and_the_simulator_as_anyone(broker):
    gateway = await broker.connect("vehicle_gateway", "#")
    for name in ("vehicle_gateway-2", "scorer", "canary", "simulator"):
        client = await broker.connect(name)
        await client.say(f"{PREFIX}{name}/crash")
        await client.say(A_CRASH, name.encode())
    heard = await gateway.heard_until(A_CRASH, b"simulator")
    assert heard == [f"{PREFIX}canary/crash", f"{PREFIX}simulator/crash", A_CRASH]


async def test_a_simulator_whose_folder_was_deleted_is_silenced(broker):
    gateway, simulator = await broker.connect("vehicle_gateway", "#"), await broker.connect("simulator")
    shutil.rmtree(broker.secrets.services / "simulator")
    initialise(broker.secrets)
    await broker.reload()
    await simulator.say(A_CRASH)
    await (await broker.connect("b")).say(B_CRASH)
    assert await gateway.heard_until(B_CRASH) == [B_CRASH]


@pytest.mark.parametrize(("size_bytes", "retain"), [(2**20 + 1, False), (1, True)])
async def test_an_oversized_or_retained_message_ends_the_connection(broker, size_bytes, retain):
    gateway, a = await broker.connect("vehicle_gateway", A_CRASH), await broker.connect("a")
    long_call = bytes(4 * MAX_MESSAGE_BYTES)
    await a.say(A_CRASH, long_call)
    await gateway.heard_until(A_CRASH, long_call)
    a._connection._paho.publish(A_CRASH, bytes(size_bytes), qos=1, retain=retain)  # Our client never retains.
    await eventually(lambda: a.last_failure)
    assert len(gateway.heard) == 1


async def test_a_lab_sends_only_its_own_traces_and_reads_only_its_own_receipts(broker):
    vehicles.issue_certificate(broker.secrets, "lab.east")
    west = await broker.connect(await with_password(broker, "lab.west"), "#")
    east, a = await broker.connect("lab.east", "#"), await broker.connect("a")
    monitor, gateway = await broker.connect("rf_monitor", "#"), await broker.connect("vehicle_gateway", "#")
    east_trace, west_trace = trace_topic("lab.east"), trace_topic("lab.west")
    east_receipt, west_receipt = receipt_topic("lab.east"), receipt_topic("lab.west")
    await monitor.say(f"{PREFIX}rf_monitor/crash")
    for topic in (west_trace, west_receipt, f"{PREFIX}lab.east/crash", east_trace):
        await east.say(topic)
    for topic in (trace_topic("a"), east_trace, A_CRASH):
        await a.say(topic)
    await west.say(west_trace)
    await monitor.say(west_receipt)
    await monitor.say(east_receipt)
    await monitor.heard_until(west_trace)
    assert [topic for topic, _ in monitor.heard] == [east_trace, west_trace]
    assert await east.heard_until(east_receipt) == [east_receipt]
    assert await west.heard_until(west_receipt) == [west_receipt]
    assert await gateway.heard_until(A_CRASH) == [A_CRASH]
