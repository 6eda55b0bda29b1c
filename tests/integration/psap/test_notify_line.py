"""The stream to a bridge, and the plain call behind it."""

import asyncio
from contextlib import AsyncExitStack
from types import SimpleNamespace

import grpc
import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc import notify_line
from aacn.rpc.bridge_client import BridgeClient
from aacn.rpc.channels import open_channel
from aacn.runtime.address import Address
from psap_bridge.api import BridgeApi, serve_api
from tests.waiting import eventually


@pytest.fixture
async def bridge(monkeypatch):
    """It names each call as overtaken, so that an answer shows whose it is."""
    it = SimpleNamespace(streams=0, taken=[], slow=asyncio.Event(), server=AsyncExitStack(), streaming=True)
    notify_each = BridgeApi.NotifyEach

    async def counted(self, requests, context):
        it.streams += 1
        if not it.streaming:
            await context.abort(grpc.StatusCode.UNIMPLEMENTED, "an earlier release")
        await notify_each(self, requests, context)

    async def submit(submissions):
        it.taken += [each.notification.incident_id for each in submissions]
        if it.taken[-1] == "slow":
            await it.slow.wait()
        return [v1.DirectNews(notification=each.notification) for each in submissions]

    async def notify(name):
        (news,) = await client.notify([v1.Submission(notification={"incident_id": name, "revision": 1})])
        return news.notification.incident_id

    monkeypatch.setattr(BridgeApi, "NotifyEach", counted)
    monkeypatch.setattr(notify_line, "KEEP_FOR_S", 3600)
    it.start = lambda address: it.server.enter_async_context(serve_api(address, None, submit))
    it.notify, it.address = notify, await it.start(Address("127.0.0.1", 0))
    async with it.server, open_channel(it.address) as channel:
        client = BridgeClient(channel)
        yield it


async def test_calls_share_one_stream_and_none_waits_behind_another(bridge):
    assert await bridge.notify("a") == "a"
    slow = asyncio.create_task(bridge.notify("slow"))
    await eventually(lambda: "slow" in bridge.taken)
    assert await bridge.notify("b") == "b"
    bridge.slow.set()
    assert (await slow, await bridge.notify("c"), bridge.streams) == ("slow", "c", 1)


async def test_a_bridge_without_the_stream_is_asked_for_it_once(bridge):
    bridge.streaming = False
    assert [await bridge.notify(each) for each in "ab"] == ["a", "b"]
    assert bridge.streams == 1


async def test_a_restart_of_the_bridge_fails_no_call(bridge):
    await bridge.notify("a")
    await bridge.server.aclose()
    await bridge.start(bridge.address)
    assert await bridge.notify("b") == "b"


async def test_a_late_answer_is_not_taken_for_the_next(bridge, monkeypatch):
    await bridge.notify("a")
    with monkeypatch.context() as patch:
        patch.setattr(notify_line, "DEADLINE_S", 0.05)
        with pytest.raises(UnavailableError, match="does not answer"):
            await bridge.notify("slow")
    bridge.slow.set()
    assert await bridge.notify("b") == "b"


async def test_a_refusal_is_named(bridge):
    with pytest.raises(UnavailableError, match="INVALID_ARGUMENT: a notification needs an incident id"):
        await bridge.notify("no such id")
