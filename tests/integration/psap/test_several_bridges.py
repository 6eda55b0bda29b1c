"""The bridge's client among three real gRPC servers on one store."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from aacn import v1
from aacn.errors import NotFoundError, UnavailableError
from aacn.rpc.bridge_client import connect_to_bridge
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from psap_bridge.api import serve_api
from psap_bridge.dispatcher import Dispatcher
from psap_bridge.outbox import outbox_store
from tests.waiting import eventually


class Bridge:
    def __init__(self, outbox):
        self.stored = set()
        self._outbox = outbox
        self._serving = AsyncExitStack()
        self._awake = asyncio.Event()
        self.heal()

    async def start(self):
        self.address = await self._serving.enter_async_context(
            serve_api(Address("127.0.0.1", 0), self._outbox, self._submit)
        )

    async def stop(self):
        await self._serving.aclose()

    async def hang(self):
        self._awake.clear()

    async def lose_store(self):
        self._alone = True

    def heal(self):
        self._alone = False
        self._awake.set()

    async def _submit(self, submissions):
        await self._awake.wait()
        if self._alone and submissions:
            raise UnavailableError("no second disk")
        overtaken = await Dispatcher(self._outbox, send=None).submit(submissions)
        self.stored |= {each.notification.incident_id for each in submissions}
        return overtaken


@pytest.fixture
async def bridges(redis):
    three = [Bridge(outbox_store(redis, 3600)) for _ in range(3)]
    for each in three:
        await each.start()
    yield three
    for each in three:
        each.heal()
        await each.stop()


@pytest.fixture
async def client(bridges):
    async with connect_to_bridge(Settings(bridge_address=",".join(str(each.address) for each in bridges))) as client:
        yield client


async def notify(client, incident_id):
    await client.notify([v1.Submission(notification=v1.PsapNotification(incident_id=incident_id, revision=1))])


@pytest.mark.parametrize("fault", [Bridge.stop, Bridge.hang, Bridge.lose_store])
async def test_one_request_gets_past_two_bridges_that_have_failed(bridges, client, fault):
    await notify(client, "before")
    await fault(bridges[0])
    await fault(bridges[1])
    await notify(client, "after")
    await client.ping()
    assert ["after" in each.stored for each in bridges] == [False, False, True]
    assert (await client.get_submission("after")).notification.revision == 1


async def test_the_first_bridge_is_used_again_once_it_has_healed(bridges, client):
    await bridges[0].lose_store()
    await notify(client, "away")
    bridges[0].heal()
    numbers = iter(range(10**6))

    async def only_the_first_is_asked():
        await notify(client, name := str(next(numbers)))
        return [name in each.stored for each in bridges] == [True, False, False]

    await eventually(only_the_first_is_asked)


async def test_a_refusal_is_an_answer_and_no_outage(client):
    with pytest.raises(NotFoundError):
        await client.get_submission("unknown")


async def test_with_no_bridge_left_the_error_gives_each_cause(bridges, client):
    await bridges[0].stop()
    await bridges[1].lose_store()
    await bridges[2].hang()
    with pytest.raises(UnavailableError, match=r"address 1: .*UNAVAILABLE.*address 2: .*address 3: .*DEADLINE"):
        await notify(client, "nowhere")
