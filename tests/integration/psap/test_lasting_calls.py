"""Calls that ring or are spoken, through the dispatcher, the fail-over and a real store. Time runs fast."""

import asyncio
import time
from contextlib import AsyncExitStack
from functools import partial

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from psap_bridge import courier, delivery, failover
from psap_bridge.channels.guarded import Guarded
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.phone import Phone
from psap_bridge.channels.progress import Stage
from psap_bridge.dispatcher import Dispatcher
from psap_bridge.open_calls import OpenCalls
from psap_bridge.outbox import SEND, outbox_store
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing.directory import Directory
from tests.waiting import eventually, running

OK = Result(Verdict.DELIVERED)


class Desk:
    """A channel. A call waits at `stage` until the test gives its result; with no stage it has `result` at once."""

    def __init__(self, stage=None, result=OK):
        self.stage, self.result = stage, result
        self.calls, self.answers, self.withdrawn = [], asyncio.Queue(), 0

    async def send(self, notification, progress):
        self.calls.append(notification.revision)
        self.progress = progress
        if not self.stage:
            return self.result
        progress.report(self.stage, self.stage.name.lower())
        try:
            return await self.answers.get()
        except asyncio.CancelledError:
            self.withdrawn += 1
            raise

    def pick_up(self):
        self.stage = None
        self.answers.put_nowait(OK)


class World:
    def __init__(self, redis, stack):
        self.redis, self.stack, self.outbox = redis, stack, outbox_store(redis, 3600)
        self.desks = {"county": Desk(Stage.RINGING), "state": Desk()}

    async def bridge(self, county=("county",), state=("state",)):
        psaps = [
            Psap("county", "County", tuple(map(Contact, county)), alternate="state"),
            Psap("state", "State", tuple(map(Contact, state))),
        ]
        calls, outbox = OpenCalls(), outbox_store(self.redis, 3600)
        send = courier.Courier(
            Directory(psaps, "county"), lambda each: Guarded(self.desks.get(each.url, Phone())), calls
        )
        await self.stack.enter_async_context(running(Dispatcher(outbox, send.attempt, calls).run()))
        return outbox

    async def change(self, change):
        await self.outbox.update([("a", change)])

    async def submit(self, revision=1):
        submission = v1.Submission(notification=v1.PsapNotification(incident_id="a", revision=revision))
        await self.change(partial(delivery.submit, submission=submission, now=time.time()))

    async def until(self, condition):
        async def holds():
            entry = await self.outbox.get("a")
            return condition(entry) and entry

        return await eventually(holds)


@pytest.fixture
async def world(redis, monkeypatch):
    for name, seconds in {"TURN_S": 0.5, "SILENCE_S": 0.1, "REPORT_S": 0.05, "TURN_BY_PHONE_S": 60}.items():
        monkeypatch.setattr(failover, name, seconds)
    monkeypatch.setattr(courier, "REPORT_S", 0.05)
    async with AsyncExitStack() as stack:
        yield World(redis, stack)


def held(entry):
    return {holder.psap_id: holder.revision for holder in entry.holders}


async def test_an_operator_is_alerted_beside_a_ringing_call_which_keeps_its_place(world):
    await world.bridge(county=("county", "tel:+1-202-555-0111"))
    await world.bridge(county=("county", "tel:+1-202-555-0111"))
    await world.submit()
    entry = await world.until(lambda entry: entry.status.tasks)
    assert "County: ringing" in entry.status.reason
    await world.until(lambda later: later.status.time.ToSeconds() > entry.status.time.ToSeconds() + 1)
    world.desks["county"].pick_up()
    entry = await world.until(lambda entry: not delivery.has_work(entry))
    assert (world.desks["county"].calls, world.desks["county"].withdrawn, entry.status.psap) == ([1], 0, "County")
    assert len(entry.unannounced) == 2, "looking after an open call is no news"


async def test_the_alternate_is_called_beside_a_ringing_call_and_both_hear_of_later_revisions(world):
    county, state = world.desks.values()
    await world.bridge()
    await world.submit()
    await world.until(lambda entry: entry.status.state == v1.DELIVERY_STATE_DELIVERED)
    await world.submit(2)
    await world.until(lambda entry: entry.settled_revision == 2)
    assert (county.calls, county.withdrawn, state.calls) == ([1], 0, [1, 2])

    county.pick_up()
    await world.until(lambda entry: held(entry) == {"county": 2, "state": 2} and not delivery.has_work(entry))
    await world.submit(3)
    await world.until(lambda entry: held(entry) == {"county": 3, "state": 3} and not delivery.has_work(entry))
    assert (county.calls, await world.outbox.count(SEND)) == ([1, 2, 3], 0)


async def test_speech_is_a_task_until_it_is_confirmed_and_fail_over_goes_on(world):
    world.desks = {"county": Desk(Stage.ANSWERED), "state": Desk(Stage.ANSWERED)}
    await world.bridge()
    await world.submit()
    entry = await world.until(lambda entry: len(entry.status.tasks) == 2)
    assert [task.psap_id for task in entry.status.tasks] == ["county", "state"]
    assert entry.status.state == v1.DELIVERY_STATE_NEEDS_OPERATOR
    world.desks["county"].pick_up()
    entry = await world.until(lambda entry: entry.status.state == v1.DELIVERY_STATE_DELIVERED)
    assert (entry.status.psap, list(entry.status.tasks), world.desks["state"].withdrawn) == ("County", [], 0)


async def test_every_telephone_psap_of_a_chain_becomes_a_task_and_one_can_be_confirmed_alone(world, monkeypatch):
    monkeypatch.setattr(failover, "TURN_BY_PHONE_S", 0.5)
    await world.bridge(county=("tel:+1-202-555-0111",), state=("tel:+1-202-555-0112",))
    await world.submit()
    entry = await world.until(lambda entry: len(entry.status.tasks) == 2)
    assert [task.phone for task in entry.status.tasks] == ["+1-202-555-0111", "+1-202-555-0112"]
    await world.change(partial(delivery.confirm_relay, revision=1, psap_id="state"))
    entry = await world.until(lambda entry: not delivery.has_work(entry))
    assert entry.status.psap == "State (by phone)"


async def test_a_delivery_that_the_psap_takes_back_is_made_again(world):
    county = world.desks["county"] = Desk()
    await world.bridge()
    await world.submit()
    await world.until(lambda entry: entry.settled_revision)
    county.progress.retract(1)
    entry = await world.until(lambda entry: entry.reopened and entry.settled_revision)
    states = [(v1.DeliveryState.Name(each.state)[15:], each.reopened) for each in entry.unannounced]
    assert (county.calls, states) == ([1, 1], [("DELIVERED", 0), ("RETRYING", 1), ("DELIVERED", 1)])


async def test_a_bridge_that_is_cut_off_from_redis_sends_nothing_new_and_hangs_up_nothing(world, monkeypatch):
    def cut_off():
        raise UnavailableError("cut off")

    monkeypatch.setattr(delivery, "LEASE_S", 0.6)
    monkeypatch.setattr(failover, "TURN_S", 2)
    ringing, state = world.desks.values()
    outbox = await world.bridge()
    await world.submit()
    await eventually(lambda: ringing.calls)
    with monkeypatch.context() as cut:
        cut.setattr(outbox, "_write", lambda *_: cut_off())
        await eventually(lambda: not ringing.progress.permit.valid)
        world.desks = {"county": Desk(), "state": state}
        await world.submit(2)
        await world.bridge()
        await world.until(lambda entry: entry.settled_revision == 2)
        await asyncio.sleep(failover.TURN_S)  # the first bridge would have called the alternate by now
        assert (state.calls, ringing.withdrawn, ringing.progress.permit.valid) == ([], 0, False)
    assert (await asyncio.wait_for(ringing.progress.take(), 20)).revision == 2
    assert ringing.withdrawn == 0
