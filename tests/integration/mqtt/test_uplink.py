import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from aacn import v1
from aacn.errors import InputError
from aacn.mqtt import Broker
from aacn.runtime.backoff import Backoff
from aacn.uplink import Call, Uplink
from tests.ports import free_port
from tests.scripted_gateway import receipt, scripted_gateway
from tests.waiting import eventually

QUICKLY = Backoff(first_s=0.02, longest_s=0.1)
NEVER = Backoff(first_s=1000, longest_s=1000)
STORED = v1.RECEIPT_STATE_STORED


def call(vehicle_id="car", **fields):
    return Call(vehicle_id, v1.CrashReport(**{"event_id": vehicle_id, "sequence": 1, "test": True} | fields))


def uplink_to(url, *, vehicle_id="car", on_receipt=lambda vehicle_id, receipt: None, **options):
    return Uplink(Broker.from_url(url), client_id="vehicle", vehicle_id=vehicle_id, on_receipt=on_receipt, **options)


@asynccontextmanager
async def cuttable_link(url):
    """A TCP relay to the broker. Gives its URL, and a function that cuts its connections."""
    broker, writers = Broker.from_url(url), []

    async def copy(reader, writer):
        writers.append(writer)
        with suppress(ConnectionError):
            while data := await reader.read(65536):
                writer.write(data)

    async def relay(near_reader, near_writer):
        far_reader, far_writer = await asyncio.open_connection(broker.host, broker.port)
        await asyncio.gather(copy(near_reader, far_writer), copy(far_reader, near_writer))

    def cut():
        while writers:
            writers.pop().close()

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        yield f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}", cut
        cut()


@pytest.mark.parametrize("json", [False, True])
async def test_every_call_gets_past_a_gateway_that_loses_calls_and_garbles_receipts(json):
    def lossy(report, copy):
        return {1: [], 2: [b"\xff{"], 3: [v1.Receipt(state=v1.RECEIPT_STATE_REJECTED)]}.get(
            copy, [receipt(report, STORED)]
        )

    vehicles, stored = {f"car-{number}" for number in range(10)}, set()

    def on_receipt(vehicle_id, answer):
        if answer.state == STORED:
            stored.add(vehicle_id)

    async with scripted_gateway(lossy) as gateway:
        uplink = uplink_to(gateway.url, vehicle_id=None, on_receipt=on_receipt, json=json, backoff=QUICKLY)
        async with uplink.connected(within_s=30):
            for vehicle_id in vehicles:
                uplink.send(call(vehicle_id))
            await eventually(lambda: not uplink.unanswered)
    assert stored == vehicles


async def test_a_call_goes_out_on_each_new_connection_without_waiting_for_its_backoff():
    async with (
        scripted_gateway(lambda report, copy: [receipt(report, STORED)] if copy == 2 else []) as gateway,
        cuttable_link(gateway.url) as (url, cut),
    ):
        uplink = uplink_to(url, backoff=NEVER)
        uplink.send(call())
        async with uplink.connected(within_s=30):
            await eventually(lambda: gateway.heard)
            cut()
            await eventually(lambda: not uplink.unanswered)
    assert gateway.heard == [call().report] * 2


@pytest.mark.parametrize(
    ("unanswerable", "cause"),
    [
        (call("a/b"), "vehicle id"),
        (call("+"), "vehicle id"),
        (call("a\0"), "vehicle id"),
        (call("v" * 129), "vehicle id"),
        (call(event_id=""), "event id"),
        (call(sequence=0), "sequence"),
        (call(vehicle=v1.Vehicle(make="m" * 65536)), "65,536 bytes"),
    ],
)
async def test_a_call_that_no_receipt_could_name_is_refused(unanswerable, cause):
    uplink = uplink_to(f"mqtt://127.0.0.1:{free_port()}", vehicle_id=None)
    with pytest.raises(InputError, match=cause):
        uplink.send(unanswerable)
    assert uplink.unanswered == []
