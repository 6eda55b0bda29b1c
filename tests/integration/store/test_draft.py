"""Several stores and the log in one write."""

from functools import partial

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.log import Record, Topic
from aacn.log.redis_streams import RedisStreamsLog
from aacn.mqtt.wire import VehicleTopic
from aacn.store import Store
from aacn.store.draft import Draft
from psap_bridge import delivery
from psap_bridge.announcer import update_and_announce
from psap_bridge.outbox import ANNOUNCE, outbox_store
from vehicle_gateway import records
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.filing.merging import SUSPICIOUS
from vehicle_gateway.reading import read_call


@pytest.fixture
def log(redis):
    return RedisStreamsLog(redis, retention_s=3600)


def counters(redis, name):
    return Store(redis, name, v1.OutboxEntry, indexes={"odd": lambda each: each.failures % 2 or None}, retention_s=60)


def count(entry):
    entry.failures += 1


async def count_both_and_append(redis, log, one, other, topic=Topic.REPORTED):
    draft = Draft(redis)
    draft.update(one, [("a", count), ("b", count)])
    draft.update(other, [("a", count), ("a", count)])
    log.append_with(draft, topic, [Record("x", b"1"), Record("y", b"2")])
    return await draft.commit()


async def test_a_draft_writes_records_indexes_and_log_entries(redis, log):
    one, other = counters(redis, "one"), counters(redis, "other")
    assert await count_both_and_append(redis, log, one, other)
    assert [(await each.get("a")).failures for each in (one, other)] == [1, 2]
    assert [await each.count("odd") for each in (one, other)] == [2, 0]
    assert await log.newest(Topic.REPORTED, 9) == [Record("x", b"1"), Record("y", b"2")]


async def test_one_wrong_guess_writes_nothing_and_teaches_the_store(redis, log):
    one, other = counters(redis, "one"), counters(redis, "other")
    await counters(redis, "other").update([("a", count)])
    before = set(await redis.keys())
    assert not await count_both_and_append(redis, log, one, other)
    assert set(await redis.keys()) == before
    assert await count_both_and_append(redis, log, one, other)
    assert [(await each.get("a")).failures for each in (one, other)] == [1, 3]


async def test_an_index_follows_a_record_that_another_process_changed_in_between(redis):
    ours, theirs = counters(redis, "one"), counters(redis, "one")
    await ours.update([("a", count)])
    await theirs.update([("a", count)])
    await ours.update([("a", count)])
    assert await ours.first("odd", 9) == [("a", 1)]


async def test_a_full_server_refuses_new_calls_whole_but_takes_news_of_old_ones(redis, log):
    one, other = counters(redis, "one"), counters(redis, "other")
    await redis.config_set("maxmemory", 1)
    with pytest.raises(UnavailableError, match="memory"):
        await count_both_and_append(redis, log, one, other)
    assert await redis.keys() == []
    assert await count_both_and_append(redis, log, one, other, Topic.DELIVERY)


def gateway(redis, log):
    addresses = records.return_address_store(redis, 60)
    clerk = Clerk(addresses, scenes=records.scene_store(redis, 60))

    async def take(**report):
        topic = VehicleTopic("car", "crash")
        crash = read_call(topic, v1.CrashReport(**report).SerializeToString(), received_at=1.8e9, key=b"key")
        forward, shortcut = partial(records.append_to_log, log), records.shortcut_to(redis, log)
        return (await records.store_calls(forward, addresses, [(topic, crash)], clerk, shortcut))[0]

    return take


async def test_an_ordinary_call_is_filed_and_logged_in_one_command(redis, log, monkeypatch):
    take, commands, execute = gateway(redis, log), [], redis.execute_command
    await take(event_id="loads the script")
    monkeypatch.setattr(redis, "execute_command", lambda *args: commands.append(args) or execute(*args))
    filed = await take(event_id="a")
    monkeypatch.undo()
    assert len(commands) == 1
    assert v1.ReportedCrash.FromString((await log.newest(Topic.REPORTED, 1))[0].value) == filed
    assert (await records.return_address_store(redis, 60).get(filed.incident_id)).event_id == "a"


async def test_a_gateway_that_takes_an_update_for_a_new_call_logs_only_the_completed_one(redis, log):
    await gateway(redis, log)(event_id="a", sequence=1, test=True, location={"latitude": 47, "longitude": -122})
    await gateway(redis, log)(event_id="a", sequence=2)
    logged = [v1.ReportedCrash.FromString(each.value).report for each in await log.newest(Topic.REPORTED, 9)]
    assert [(each.sequence, each.test, each.location.latitude) for each in logged] == [(1, True, 47), (2, True, 47)]


async def test_the_log_says_of_a_wild_device_how_often_it_has_called(redis, log):
    take = gateway(redis, log)
    for number in range(SUSPICIOUS + 1):
        await take(event_id=str(number))
    logged = [v1.ReportedCrash.FromString(each.value) for each in await log.newest(Topic.REPORTED, 2)]
    assert [each.device_calls for each in logged] == [0, SUSPICIOUS + 1]


@pytest.mark.parametrize("guessed_right", [True, False])
async def test_an_outcome_is_announced_in_its_own_write_or_else_left_for_the_announcer(redis, log, guessed_right):
    outbox, submission = outbox_store(redis, 60), v1.Submission(notification={"incident_id": "a", "revision": 1})
    claimed = [
        ("a", partial(delivery.submit, submission=submission, now=1)),
        ("a", lambda e: delivery.claim(e, "l", 1)),
    ]
    await outbox.update(claimed)
    if not guessed_right:
        await outbox_store(redis, 60).update([("a", partial(delivery.renew, lease="l", now=2))])
    outcome = delivery.Outcome(v1.DELIVERY_STATE_DELIVERED)
    settle = partial(delivery.settle, lease="l", sent=submission, outcome=outcome, now=3)
    entries = await update_and_announce(partial(Draft, redis), outbox, log, [("a", settle)])
    assert entries["a"].settled_revision == 1
    announced, waiting = len(await log.newest(Topic.DELIVERY, 9)), await outbox.count(ANNOUNCE)
    assert (announced, waiting) == ((1, 0) if guessed_right else (0, 1))
