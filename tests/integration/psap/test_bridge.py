"""The bridge's gRPC service and dispatcher, on a real store."""

import asyncio
import time
from functools import partial

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc import open_channel
from aacn.rpc.bridge_client import BridgeClient
from aacn.runtime.address import Address
from psap_bridge import delivery
from psap_bridge.api import serve_api
from psap_bridge.delivery import Outcome
from psap_bridge.dispatcher import Dispatcher
from psap_bridge.outbox import SEND, outbox_store
from tests.waiting import eventually, running

DELIVERED = Outcome(v1.DELIVERY_STATE_DELIVERED)


@pytest.fixture
def outbox(redis):
    return outbox_store(redis, 3600)


@pytest.fixture
async def channel(outbox):
    submit = Dispatcher(outbox, send=None).submit
    async with serve_api(Address("127.0.0.1", 0), outbox, submit) as address, open_channel(address) as channel:
        yield channel


def submission(incident_id, revision=1):
    return v1.Submission(notification=v1.PsapNotification(incident_id=incident_id, revision=revision))


async def submit(outbox, incident_id, revision=1):
    await outbox.update([(incident_id, partial(delivery.submit, submission=submission(incident_id, revision), now=1))])


async def test_offers_health_and_reflection(channel):
    name = "aacn.v1.PsapBridgeService"
    health = await health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    request = reflection_pb2.ServerReflectionRequest(list_services="")
    [reply] = [each async for each in reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo([request])]
    assert name in [service.name for service in reply.list_services_response.service]


async def test_notify_returns_with_the_newest_revision_in_the_outbox(channel, outbox):
    await BridgeClient(channel).notify([submission("a", 2), submission("a", 1)])
    assert (await outbox.get("a")).submission.notification.revision == 2


@pytest.mark.parametrize("submissions", [[submission("")], [submission("a", 0)], [submission("a")] * 501])
async def test_a_malformed_request_is_refused_whole(channel, outbox, submissions):
    with pytest.raises(UnavailableError, match="INVALID_ARGUMENT"):
        await BridgeClient(channel).notify([submission("b"), *submissions])
    assert await outbox.count(SEND) == 0


async def test_a_hanging_or_crashing_attempt_holds_up_no_other(outbox):
    sent, release = [], asyncio.Event()

    async def send(entry):
        notification = entry.submission.notification
        sent.append(notification.incident_id)
        if notification.incident_id == "hangs":
            await release.wait()
        if sent.count("crashes") == 1 and notification.incident_id == "crashes":
            raise RuntimeError("a bug")
        return DELIVERED

    async def only_one_left():
        return [name for name, _ in await outbox.first(SEND, 10)] == ["hangs"]

    for name in ("hangs", "crashes", "fine"):
        await submit(outbox, name)
    async with running(Dispatcher(outbox, send).run()):
        await eventually(only_one_left)
        release.set()
    assert sorted(sent) == ["crashes", "crashes", "fine", "hangs"]
    assert await outbox.count(SEND) == 0, "a clean stop lets the last attempt finish"


async def test_two_bridges_never_overlap_on_an_incident_however_long_an_attempt_takes(redis, monkeypatch):
    monkeypatch.setattr(delivery, "LEASE_S", 0.9)
    one, other, events = outbox_store(redis, 3600), outbox_store(redis, 3600), []

    async def send(entry):
        notification = entry.submission.notification
        events.append(f"start {notification.revision}")
        if notification.revision == 1:
            await submit(other, "a", 2)
            await asyncio.sleep(2 * delivery.LEASE_S)
        events.append(f"end {notification.revision}")
        return DELIVERED

    await submit(one, "a")
    async with running(Dispatcher(one, send).run()), running(Dispatcher(other, send).run()):
        await eventually(lambda: "end 2" in events)
    assert events == ["start 1", "end 1", "start 2", "end 2"]


async def test_a_submission_that_comes_during_an_attempt_waits_for_it_and_a_repeat_is_not_sent(outbox):
    events = []

    async def send(entry):
        revision = entry.submission.notification.revision
        events.append(f"start {revision}")
        await dispatcher.submit([submission("a", 2)])
        events.append(f"end {revision}")
        return DELIVERED

    async def none_left():
        return "end 2" in events and not await outbox.count(SEND)

    dispatcher = Dispatcher(outbox, send)
    async with running(dispatcher.run()):
        await dispatcher.submit([submission("a"), submission("a")])
        await eventually(none_left)
        await dispatcher.submit([submission("a", 2)])
    assert events == ["start 1", "end 1", "start 2", "end 2"]


async def test_an_attempt_ends_once_another_bridge_has_its_lease(outbox):
    ended = asyncio.Event()

    async def send(_entry):
        try:
            await outbox.update([("a", partial(delivery.claim, lease="theirs", now=time.time() + 3600))])
            await asyncio.Event().wait()
        finally:
            ended.set()

    await submit(outbox, "a")
    async with running(Dispatcher(outbox, send).run()):
        await eventually(ended.is_set)
        assert (await outbox.get("a")).lease == "theirs"
