"""Listing and confirming an operator's tasks, on a real store."""

import asyncio
import json
import shlex
from functools import partial

import grpc
import pytest
from typer.testing import CliRunner

from aacn import v1
from aacn.errors import RefusedError
from aacn.rpc import open_channel
from aacn.rpc.bridge_client import BridgeClient
from aacn.runtime.address import Address
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceStub
from aacn.v1.operator_pb2_grpc import OperatorServiceStub
from aacn_cli.commands.psap.command import app
from psap_bridge import api, delivery
from psap_bridge.outbox import outbox_store
from tsp_operator.api import serve_api as serve_operator
from tsp_operator.desk import Desk
from tsp_operator.feed import Feed
from tsp_operator.incidents import incident_store
from tsp_operator.lifecycle import Lifecycle

TASKS = [
    v1.RelayTask(psap_id="hills", name="Hills", phone="+1-202-555-0111", area="hills", script="A crash."),
    v1.RelayTask(psap_id="lake", name="Lake", phone="+1-202-555-0112", area="lake", script="A crash."),
    v1.RelayTask(psap_id="state's patrol", name="Patrol", area="hills", script="A crash."),
]


@pytest.fixture
def outbox(redis):
    return outbox_store(redis, 3600)


@pytest.fixture
async def address(outbox):
    async with api.serve_api(Address("127.0.0.1", 0), outbox, None) as address:
        yield address


@pytest.fixture
async def channel(address):
    async with open_channel(address) as channel:
        yield channel


@pytest.fixture
def psap(address):
    """Runs `aacn psap`."""
    env = {"AACN_BRIDGE_ADDRESS": str(address)}
    return lambda *words: asyncio.to_thread(CliRunner().invoke, app, words, env=env)


async def wait(outbox, *ids, since=1772384645.1234567, revision=1, tasks=()):
    def change(entry, incident_id):
        delivery.submit(entry, v1.Submission(notification={"incident_id": incident_id, "revision": revision}), since)
        entry.status.CopyFrom(v1.DeliveryStatus(revision=revision, tasks=tasks, reason="nobody has pressed a key"))

    await outbox.update((each, partial(change, incident_id=each)) for each in ids)


async def deliver(outbox, *ids):
    await outbox.update((each, lambda entry: setattr(entry, "settled_revision", 1)) for each in ids)


def ids_of(response):
    return [call.notification.incident_id for call in response.calls]


async def holders(outbox):
    return [holder.psap_id for holder in (await outbox.get("a")).holders]


async def test_every_waiting_call_is_listed_oldest_first(outbox, psap):
    ids = [f"{number:04}" for number in range(1100)]
    await wait(outbox, *ids[:400])
    await wait(outbox, *ids[400:], since=7.1)
    listed = json.loads((await psap("tasks", "--json")).stdout)
    assert [call["notification"]["incidentId"] for call in listed["calls"]] == ids[400:] + ids[:400]
    assert listed["total"] == 1100


async def test_calls_that_leave_between_pages_hide_no_other(outbox, channel, monkeypatch):
    monkeypatch.setattr(api, "MAX_LISTED", 2)
    await wait(outbox, *"abcde")
    page_of = PsapBridgeServiceStub(channel).ListUndelivered
    first = await page_of(v1.ListUndeliveredRequest())
    await deliver(outbox, *"abd")
    second = await page_of(v1.ListUndeliveredRequest(page=first.next_page))
    assert (ids_of(first), ids_of(second), second.next_page) == (["a", "b"], ["c", "e"], "")


async def test_a_call_that_joins_the_queue_again_between_pages_is_listed_once(outbox, channel, monkeypatch):
    monkeypatch.setattr(api, "MAX_LISTED", 2)
    await wait(outbox, *"abc", since=1)
    after = outbox.after

    async def meanwhile(index, place, limit):
        if place[1]:
            await deliver(outbox, "a")
            await wait(outbox, "a", since=2, revision=2)
        return await after(index, place, limit)

    monkeypatch.setattr(outbox, "after", meanwhile)
    assert ids_of(await BridgeClient(channel).list_undelivered()) == ["b", "c", "a"]


async def test_calls_with_many_tasks_do_not_burst_a_message(outbox, channel):
    await wait(outbox, *map(str, range(300)), tasks=[v1.RelayTask(script="x" * 1000)] * 16)
    assert [len(call.status.tasks) for call in (await BridgeClient(channel).list_undelivered()).calls] == [16] * 300


@pytest.mark.parametrize("page", ["x", "nan a", "1.5", "1.5 a b"])
async def test_a_made_up_page_is_refused(channel, page):
    with pytest.raises(grpc.aio.AioRpcError, match="not the next_page") as error:
        await PsapBridgeServiceStub(channel).ListUndelivered(v1.ListUndeliveredRequest(page=page))
    assert error.value.code() == grpc.StatusCode.INVALID_ARGUMENT


async def test_each_task_is_printed_with_a_command_that_confirms_it_alone(outbox, psap):
    await wait(outbox, "a", tasks=TASKS)
    lines = [line.strip() for line in (await psap("tasks")).stdout.splitlines()]
    assert lines[0].endswith("nobody has pressed a key")
    assert [line for line in lines if "CALL" in line] == [
        "CALL Hills NOW on +1-202-555-0111, and say:",
        "OR CALL Patrol NOW on its emergency line, and say:",
        "CALL Lake NOW on +1-202-555-0112, and say:",
    ]
    hint = [line for line in lines if line.startswith("Then: aacn psap ")][1]
    for _ in range(2):
        assert (await psap(*shlex.split(hint)[3:])).stdout == "Confirmed.\n"
    assert await holders(outbox) == ["state's patrol"]


async def test_only_leaving_the_psap_out_confirms_every_task(outbox, psap):
    await wait(outbox, "a", tasks=TASKS[:2])
    assert (await psap("confirm", "a", "1", "--psap", "")).exit_code == 2
    assert await holders(outbox) == []
    assert (await psap("confirm", "a", "1")).exit_code == 0
    assert await holders(outbox) == ["hills", "lake"]


@pytest.mark.parametrize(("revision", "psap_id"), [(1, "nobody"), (2, "lake"), (2, "hills")])
async def test_a_psap_with_no_task_for_the_revision_is_refused(outbox, channel, revision, psap_id):
    await wait(outbox, "a", tasks=TASKS)
    await BridgeClient(channel).confirm_relay("a", 1, "hills")
    with pytest.raises(RefusedError, match=f"no telephone task for the PSAP '{psap_id}'"):
        await BridgeClient(channel).confirm_relay("a", revision, psap_id)
    assert await holders(outbox) == ["hills"]


async def test_the_operators_api_confirms_one_psap_and_audits_which(outbox, channel, redis):
    await wait(outbox, "a", tasks=TASKS)
    incidents, opened = incident_store(redis, 3600), v1.Incident(opened_at={"seconds": 1}, delivery={"tasks": TASKS})
    await incidents.update([("a", lambda incident: incident.CopyFrom(opened))])
    desk = Desk(incidents, Lifecycle(v1.Provider(), score_wait_s=2), BridgeClient(channel))
    request = v1.ConfirmPhonedRequest(action={"incident_id": "a", "operator": "desk"}, revision=1, psap_id="lake")
    async with (
        serve_operator(Address("127.0.0.1", 0), desk, Feed(incidents), None, "sesame") as address,
        open_channel(address) as to_operator,
    ):
        answer = await OperatorServiceStub(to_operator).ConfirmPhoned(
            request, metadata=[("authorization", "Bearer sesame")]
        )
    assert answer.incident.audit[-1].what == "read revision 1 to Lake by phone"
    assert await holders(outbox) == ["lake"]
