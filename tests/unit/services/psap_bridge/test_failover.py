"""Who is called, in what order, and who keeps the incident. Time runs twenty times as fast."""

import asyncio
import time

import pytest

from aacn import v1
from psap_bridge import delivery, failover
from psap_bridge.channels.guarded import DEAD_AFTER_S, MAX_CALLS_AT_ONCE, STUCK_AFTER_S, Guarded
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.courier import Courier
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing.directory import Directory

OK, DOWN = Result(Verdict.DELIVERED), Result(Verdict.TRY_AGAIN, "down")
REFUSES, VOICE = Result(Verdict.REFUSED, "HTTP 403"), Result(Verdict.NEEDS_VOICE, "by phone")
WEST, EAST, VOICE_ONLY = 1, 2, 3


def psap(name, *urls, **more):
    return Psap(name, name.title(), tuple(map(Contact, urls or [name])), **more)


DIRECTORY = Directory(
    [
        psap("west", "west-1", "west-2", alternate="east"),
        psap("east", alternate="west"),
        psap("county", "tel:+1-202-555-0111"),
        psap("state", alternate="lab"),
        psap("lab", accepts_tests=True),
    ],
    "state",
    lambda north, _east: {WEST: "west", EAST: "east", VOICE_ONLY: "county"}.get(north),
)


class Line:
    def __init__(self, world, url):
        self.world, self.url = world, url

    async def send(self, notification, answered):
        self.world.calls.append((self.url, notification.revision))
        behaviour = self.world.lines.get(self.url, VOICE if self.url.startswith("tel:") else OK)
        return await behaviour(answered) if callable(behaviour) else behaviour


class World:
    def __init__(self):
        self.lines, self.calls, self.entry = {}, [], v1.OutboxEntry()

    def submit(self, north=WEST, waited_s=0, **fields):
        location = v1.Location(latitude=north, longitude=1) if north else None
        revision = self.entry.operator_revision + 1
        notification = v1.PsapNotification(incident_id="a", revision=revision, location=location, **fields)
        delivery.submit(self.entry, v1.Submission(notification=notification), time.time() - waited_s)

    async def attempt(self):
        self.calls.clear()
        self.entry.lease = "lease"
        outcome = await Courier(DIRECTORY, lambda contact: Line(self, contact.url)).attempt(self.entry)
        delivery.settle(self.entry, "lease", self.entry.submission, outcome, time.time())
        return [url for url, _ in self.calls]

    @property
    def state(self):
        return v1.DeliveryState.Name(self.entry.status.state).removeprefix("DELIVERY_STATE_")


@pytest.fixture
def world():
    return World()


@pytest.fixture
def fast(monkeypatch):
    monkeypatch.setattr(failover, "TURN_S", failover.TURN_S / 20)
    monkeypatch.setattr(failover, "SILENCE_S", failover.SILENCE_S / 20)


async def hang(_answered):
    await asyncio.Event().wait()


@pytest.mark.parametrize(("north", "called"), [(WEST, "west-1"), (50, "state"), (None, "state")])
async def test_exactly_one_psap_is_called(world, north, called):
    world.submit(north)
    assert (await world.attempt(), world.state) == ([called], "DELIVERED")


async def test_a_passing_fault_is_retried_and_the_alternate_gets_its_turn_within_ten_seconds(world):
    world.lines = {"west-1": DOWN, "west-2": DOWN}
    world.submit()
    assert (await world.attempt(), world.state) == (["west-1", "west-2"], "RETRYING")
    world.entry.waiting_since.seconds -= 7
    assert (await world.attempt(), world.entry.status.psap) == (["west-1", "west-2", "east"], "East")


async def test_a_refusal_fails_over_at_once_and_a_ring_of_alternates_ends_at_the_default(world):
    world.lines = dict.fromkeys(["west-1", "west-2", "east"], REFUSES)
    world.submit()
    assert await world.attempt() == ["west-1", "west-2", "east", "state"]


async def test_silent_contacts_are_overtaken(world, fast):
    world.lines = {"west-1": hang, "west-2": hang}
    world.submit()
    assert (await world.attempt(), world.entry.status.psap) == (["west-1", "west-2", "east"], "East")


async def test_nobody_else_is_called_while_a_psap_listens_to_the_message(world, fast):
    async def listen(answered):
        answered()
        await asyncio.sleep(2 * failover.TURN_S)
        return OK

    world.lines = {"west-1": listen}
    world.submit()
    assert await world.attempt() == ["west-1"]


async def test_retry_after_is_honoured(world):
    world.lines = {"west-1": Result(Verdict.TRY_AGAIN, "HTTP 429", retry_after_s=5), "west-2": DOWN}
    world.submit()
    await world.attempt()
    assert await world.attempt() == ["west-2"]


async def test_an_incident_stays_with_the_psap_that_has_it(world):
    world.lines = {"west-1": REFUSES, "west-2": REFUSES}
    world.submit()
    await world.attempt()
    world.lines = {}
    world.submit()
    assert await world.attempt() == ["east"]


async def test_a_position_corrected_into_another_area_tells_both_and_so_does_the_cancellation(world):
    world.submit(WEST)
    await world.attempt()
    world.lines = {"west-1": REFUSES, "west-2": REFUSES, "state": DOWN}
    world.submit(EAST)
    assert (sorted(await world.attempt()), world.state) == (["east", "state", "west-1", "west-2"], "RETRYING")
    world.lines = {}
    assert (await world.attempt(), world.state) == (["west-1"], "DELIVERED")
    world.submit(EAST, status=v1.STATUS_CANCELLED)
    assert sorted(await world.attempt()) == ["east", "west-1"]


async def test_a_test_reaches_only_who_opted_in_even_when_that_one_is_dead(world):
    world.lines = {"lab": REFUSES}
    world.submit(test=True, waited_s=1000)
    assert (await world.attempt(), world.state) == (["lab"], "RETRYING")


async def test_a_test_that_nobody_takes_is_withheld(world):
    world.submit(test=True)
    outcome = await Courier(Directory([psap("live")], "live"), pytest.fail).attempt(world.entry)
    assert outcome.state == v1.DELIVERY_STATE_WITHHELD


async def test_a_phone_number_is_a_task_and_is_delivered_only_once_confirmed(world):
    world.submit(VOICE_ONLY, waited_s=60)
    assert (await world.attempt(), world.state) == (["tel:+1-202-555-0111"], "NEEDS_OPERATOR")
    [task] = world.entry.status.tasks
    assert (task.phone, "latitude three point" in task.script) == ("+1-202-555-0111", True)
    delivery.confirm_relay(world.entry, revision=2)
    await world.attempt()
    assert delivery.is_waiting(world.entry)
    delivery.confirm_relay(world.entry, revision=1)
    assert (await world.attempt(), world.state, world.entry.status.psap) == ([], "DELIVERED", "County (by phone)")


async def test_a_task_that_no_operator_takes_goes_on_to_the_next_psap(world):
    world.submit(VOICE_ONLY, waited_s=failover.TURN_BY_PHONE_S)
    assert (await world.attempt())[-1] == "state"


async def test_a_hung_contact_is_given_only_so_many_attempts_and_then_counts_as_dead(world):
    now = [0.0]
    world.lines = {"hung": hang}
    channel = Guarded(Line(world, "hung"), clock=lambda: now[0])
    hung = [asyncio.create_task(channel.send(v1.PsapNotification(), None)) for _ in range(MAX_CALLS_AT_ONCE)]
    await asyncio.sleep(0)
    verdicts = []
    for step_s in (STUCK_AFTER_S + 1, DEAD_AFTER_S + 1):
        now[0] += step_s
        verdicts.append((await channel.send(v1.PsapNotification(), None)).verdict)
    assert (verdicts, len(world.calls)) == ([Verdict.TRY_AGAIN, Verdict.REFUSED], MAX_CALLS_AT_ONCE)
    for task in hung:
        task.cancel()


async def test_a_silent_psap_does_not_keep_its_stand_ins_from_being_tried_again(world, fast):
    answers = [DOWN, OK]

    async def blip(_answered):
        return answers.pop(0)

    world.lines = {"state": hang, "lab": blip}
    world.submit(None)
    assert (await world.attempt(), world.state) == (["state", "lab", "lab"], "DELIVERED")


async def test_two_areas_that_both_need_a_stand_in_do_not_call_the_same_one(world):
    world.submit(WEST)
    await world.attempt()
    world.lines = dict.fromkeys(["west-1", "west-2", "east"], REFUSES)
    world.submit(EAST)
    assert sorted(await world.attempt()) == ["east", "lab", "state", "west-1", "west-2"]


async def test_a_psap_whose_tls_files_have_gone_is_stood_in_for(world):
    def channel_for(contact):
        if contact.url == "state":
            raise FileNotFoundError
        return Line(world, contact.url)

    world.submit(None)
    outcome = await Courier(DIRECTORY, channel_for).attempt(world.entry)
    assert [holder.psap_id for holder in outcome.reached] == ["lab"]


async def test_a_live_call_never_counts_as_delivered_to_a_laboratory(world):
    directory = Directory([psap("state", alternate="lab"), psap("lab", accepts_tests=True, tests_only=True)], "state")
    world.lines = {"state": REFUSES}
    world.submit(waited_s=1000)
    outcome = await Courier(directory, lambda contact: Line(world, contact.url)).attempt(world.entry)
    assert (outcome.state, world.calls) == (v1.DELIVERY_STATE_RETRYING, [("state", 1)])


@pytest.mark.parametrize("verdict", [Verdict.NEEDS_VOICE, Verdict.REFUSED, Verdict.TRY_AGAIN])
async def test_an_emergency_line_is_dialled_ever_more_rarely_while_the_task_and_fail_over_go_on(world, verdict):
    world.lines = {"state": Result(verdict, "no", dialled=True), "lab": DOWN}
    world.submit(None, waited_s=10)
    pauses_s = []
    for _ in range(7):
        assert await world.attempt() == ["state", "lab"]
        assert await world.attempt() == ["lab"]
        [pause] = world.entry.pauses.values()
        pauses_s.append(pause.until.seconds - time.time())
        pause.until.seconds = 0
    assert pauses_s == pytest.approx([5, 10, 20, 40, 80, 120, 120], abs=2)
    assert [task.psap_id for task in world.entry.status.tasks] == ["state"]


async def test_a_psap_may_be_given_a_longer_turn(world):
    directory = Directory([psap("state", alternate="lab", turn_s=60), psap("lab")], "state")
    world.lines = {"state": DOWN}
    world.submit(waited_s=30)
    outcome = await Courier(directory, lambda contact: Line(world, contact.url)).attempt(world.entry)
    assert (world.calls, outcome.retry_by) == ([("state", 1)], pytest.approx(time.time() + 30, abs=5))
