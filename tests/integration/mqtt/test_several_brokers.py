"""Our own clients among three real Mosquittos, of which some fail."""

import asyncio
import signal
import subprocess
from contextlib import AsyncExitStack, closing, suppress

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import Broker
from aacn.mqtt.readiness import ping_any
from aacn.uplink import Call, Uplink
from aacn_cli.stack.mosquitto import find_mosquitto
from aacn_cli.stack.ports import Ports
from aacn_sim.ecu.coverage import patchy_network
from rf_monitor.live.receiver import Receiver
from rf_monitor.live.sender import Sender
from rf_monitor.live.takes import Takes
from tests.integration.crash_tests.test_rf_receiver import JudgingLab
from tests.samples.live_trace import call_chunks
from tests.scripted_gateway import gateway_on, receipt
from tests.waiting import eventually, running

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")

STORED = v1.RECEIPT_STATE_STORED


class Mosquitto:
    def __init__(self, address):
        self.url = f"mqtt://{address}"
        # With no configuration it is anonymous, on loopback, and keeps no files.
        self.process = subprocess.Popen([find_mosquitto(), "-p", str(address.port)], stderr=subprocess.DEVNULL)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)


@pytest.fixture
async def brokers():
    started = []
    with closing(Ports(free=True)) as ports:
        addresses = [ports.reserve("MQTT") for _ in range(3)]
        ports.hand_over()
        try:
            for address in addresses:
                started.append(Mosquitto(address))
            for address in addresses:
                await eventually(lambda address=address: listens(address))
            yield started
        finally:
            for each in started:
                each.kill()


async def listens(address):
    with suppress(OSError):
        (await asyncio.open_connection(address.host, address.port))[1].close()
        return True


@pytest.fixture
async def held():
    async with AsyncExitStack() as stack:
        yield stack.enter_async_context


def ring(brokers):
    return Broker.from_url(",".join(each.url for each in brokers))


def stores(report, copy):
    return [receipt(report, STORED)]


def call(event_id="crash"):
    return Call("car", v1.CrashReport(event_id=event_id, sequence=1, test=True))


def vehicle(broker, on_receipt=lambda vehicle_id, receipt: None):
    return Uplink(broker, client_id="car", vehicle_id="car", on_receipt=on_receipt)


async def stored(uplink, event_id="crash"):
    uplink.send(call(event_id))
    await eventually(lambda: not uplink.unanswered)


@pytest.mark.parametrize("fault", [Mosquitto.kill, Mosquitto.freeze])
async def test_a_call_gets_past_one_broker_that_failed_before_and_one_that_fails_under_it(brokers, held, fault):
    fault(brokers[0])
    last = await held(gateway_on(brokers[2].url, stores))
    uplink = vehicle(ring(brokers))
    await held(uplink.connected(within_s=30))
    fault(brokers[1])
    await stored(uplink)
    assert call().report in last.heard


@pytest.mark.parametrize(
    "said",
    [[], [v1.Receipt(state=v1.RECEIPT_STATE_REJECTED), v1.Receipt(event_id="old", state=v1.RECEIPT_STATE_DELIVERED)]],
    ids=["nothing", "other receipts"],
)
async def test_a_broker_whose_gateway_gives_no_stored_is_left(brokers, held, said):
    alone = await held(gateway_on(brokers[0].url, lambda report, copy: said))
    await held(gateway_on(brokers[1].url, stores))
    uplink = vehicle(ring(brokers[:2]))
    await held(uplink.connected(within_s=30))
    await stored(uplink)
    assert call().report in alone.heard


async def test_a_vehicle_that_has_moved_repeats_only_the_call_that_still_lacks_its_delivered(brokers, held):
    def delivers_one(report, copy):
        delivered = [receipt(report, v1.RECEIPT_STATE_DELIVERED)] if report.event_id == "done" else []
        return stores(report, copy) + delivered

    await held(gateway_on(brokers[0].url, delivers_one))
    second = await held(gateway_on(brokers[1].url, stores))
    uplink = vehicle(ring(brokers[:2]))
    await held(uplink.connected(within_s=30))
    await stored(uplink, "done")
    await stored(uplink, "waiting")
    brokers[0].kill()
    await eventually(lambda: second.heard)
    await stored(uplink, "next")
    assert {report.event_id for report in second.heard} == {"waiting", "next"}


async def test_a_simulated_vehicle_behind_its_patchy_network_moves_on_too(brokers, held):
    brokers[0].kill()
    gateway = await held(gateway_on(brokers[1].url, stores))
    uplink = vehicle(await held(patchy_network(ring(brokers[:2]), lambda: True)))
    await held(uplink.connected(within_s=30))
    await stored(uplink)
    assert call().report in gateway.heard


async def test_with_no_broker_left_the_error_names_them_all(brokers):
    for each in brokers:
        each.kill()
    with pytest.raises(UnavailableError) as raised:
        async with vehicle(ring(brokers)).connected(within_s=0.5):
            pass
    assert all(each.url.removeprefix("mqtt://") in str(raised.value) for each in brokers)


async def test_a_live_trace_is_judged_whole_although_its_broker_freezes_half_way(brokers, held, tmp_path):
    lab, chunks = JudgingLab(), call_chunks()
    receiver = Receiver(ring(brokers), lab, Takes(tmp_path))
    sender = Sender(ring(brokers), "lab.east", v1.TraceChunk())
    for part in (receiver, *receiver.clients, sender.client):
        await held(running(part.run()))
    await eventually(lambda: all(client.connected.is_set() for client in receiver.clients))
    sending = await held(running(sender.run()))
    for chunk in chunks[:5]:
        await sender.send(chunk)
    await eventually(lambda: sender.receipted == 5)

    brokers[0].freeze()
    for chunk in chunks[5:]:
        await sender.send(chunk)

    await eventually(sending.done)
    await eventually(lambda: lab.verdict == v1.VERDICT_PASS)


async def test_a_service_is_ready_until_its_last_broker_has_gone(brokers, held, tmp_path):
    clients = Receiver(ring(brokers), JudgingLab(), Takes(tmp_path)).clients
    for client in clients:
        await held(running(client.run()))

    def attached():
        return [client.connected.is_set() for client in clients]

    brokers[0].kill()
    brokers[1].kill()
    await eventually(lambda: attached() == [False, False, True])
    await ping_any(clients)
    brokers[2].kill()
    await eventually(lambda: not any(attached()))
    with pytest.raises(UnavailableError, match=brokers[2].url.removeprefix("mqtt://")):
        await ping_any(clients)
