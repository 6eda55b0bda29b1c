"""What only the Redis adapter of the log has to see to."""

import asyncio

import pytest

from aacn.errors import UnavailableError
from aacn.log import Record, Topic, redis_streams
from aacn.log.redis_streams import RedisStreamsLog
from aacn.log.topics import MAX_REJECTED
from tests.waiting import eventually, running

CRASHES = [Record(str(number), b"secret position") for number in range(4)]


@pytest.fixture
def log(redis):
    return RedisStreamsLog(redis, retention_s=3600, reclaim_after_s=0.2)


async def accept(_batch):
    pass


def has_length(redis, stream, length):
    async def check():
        return await redis.xlen(stream) == length

    return check


async def test_trims_only_what_every_group_is_done_with(log, redis):
    await log.append(Topic.REPORTED, CRASHES)
    async with running(log.consume(Topic.REPORTED, "scorer", accept)):
        await log.lag(Topic.REPORTED, "tsp_operator")
        [[_, taken]] = await redis.xreadgroup("tsp_operator", "slow", {"log:crash.reported": ">"}, count=3)
        await redis.xack("log:crash.reported", "tsp_operator", taken[0][0], taken[2][0])
        await eventually(has_length(redis, "log:crash.reported", 3))
        assert (await redis.xrange("log:crash.reported"))[0] == taken[1]
        async with running(log.consume(Topic.REPORTED, "tsp_operator", accept)):
            await eventually(has_length(redis, "log:crash.reported", 0))


async def test_a_flood_of_garbage_is_capped(log, redis):
    await log.append(Topic.REJECTED, CRASHES[:1] * (MAX_REJECTED + 50))
    assert await redis.xlen("log:crash.rejected") == MAX_REJECTED


async def test_rejections_expire(redis):
    log = RedisStreamsLog(redis, retention_s=0.01)
    await log.append(Topic.REJECTED, CRASHES)
    async with running(log.consume(Topic.REPORTED, "scorer", accept)):
        await eventually(has_length(redis, "log:crash.rejected", 0))


async def test_a_full_server_refuses_new_calls_but_lets_stored_ones_drain(log, redis):
    await log.append(Topic.SCORED, CRASHES)
    await log.lag(Topic.SCORED, "tsp_operator")
    await redis.config_set("maxmemory", 1)
    with pytest.raises(UnavailableError, match="memory") as refusal:
        await log.append(Topic.REPORTED, CRASHES)
    assert "secret" not in str(refusal.value)
    await log.append(Topic.SCORED, CRASHES)
    async with running(log.consume(Topic.SCORED, "tsp_operator", accept)):
        await eventually(has_length(redis, "log:crash.scored", 0))


async def test_a_consumer_outlives_a_server_that_comes_back_empty(log, redis):
    batches = asyncio.Queue()
    async with running(log.consume(Topic.SCORED, "tsp_operator", batches.put)):
        for crash in CRASHES[:2]:
            await log.append(Topic.SCORED, [crash])
            assert await asyncio.wait_for(batches.get(), 30) == [crash]
            await redis.flushall()


async def test_a_member_that_cannot_go_on_gives_up_its_batch_but_not_what_it_finished(redis, monkeypatch):
    monkeypatch.setattr(redis_streams, "HOLD_FOR_S", 3600)
    log = RedisStreamsLog(redis, retention_s=3600, reclaim_after_s=1)
    finished, refused, stuck, taken = CRASHES[:1], CRASHES[1:], asyncio.Event(), asyncio.Queue()

    async def handle(batch):
        if batch != finished:
            stuck.set()
            raise UnavailableError("this member's next hop is down")
        await log.append(Topic.SCORED, refused)

    await log.append(Topic.SCORED, finished)
    async with running(log.consume(Topic.SCORED, "tsp_operator", handle)):
        await eventually(stuck.is_set)
        async with running(log.consume(Topic.SCORED, "tsp_operator", taken.put)):
            assert await asyncio.wait_for(taken.get(), 30) == refused


@pytest.mark.parametrize(("hold_for_s", "is_kept"), [(3600, True), (0, False)])
async def test_a_member_keeps_the_batch_it_works_on_until_it_is_taken_to_hang(redis, monkeypatch, hold_for_s, is_kept):
    monkeypatch.setattr(redis_streams, "HOLD_FOR_S", hold_for_s)
    log = RedisStreamsLog(redis, retention_s=3600, reclaim_after_s=1)
    held, orphan, working, taken = CRASHES[0], CRASHES[1], asyncio.Event(), []

    async def work(_batch):
        working.set()
        await asyncio.Event().wait()

    async def take(batch):
        taken.extend(batch)

    await log.append(Topic.SCORED, [held])
    async with running(log.consume(Topic.SCORED, "tsp_operator", work)):
        await eventually(working.is_set)
        # Handed out later, so by the time that it passes on, the first is overdue too.
        await log.append(Topic.SCORED, [orphan])
        await redis.xreadgroup("tsp_operator", "dead", {"log:crash.scored": ">"})
        async with running(log.consume(Topic.SCORED, "tsp_operator", take)):
            await eventually(lambda: orphan in taken)
    assert taken == ([orphan] if is_kept else [held, orphan])


async def test_a_member_does_not_take_back_a_batch_that_has_passed_on(log, redis, monkeypatch):
    monkeypatch.setattr(redis_streams, "HOLD_FOR_S", 3600)
    working = asyncio.Event()

    async def work(_batch):
        working.set()
        await asyncio.Event().wait()

    async def owners_once_renewed():
        passed, kept = await redis.xpending_range("log:crash.scored", "tsp_operator", "-", "+", 2)
        renewed = kept["time_since_delivered"] < passed["time_since_delivered"]
        return (renewed or passed["consumer"] != b"heir") and (passed["consumer"], kept["consumer"])

    await log.append(Topic.SCORED, CRASHES[:2])
    async with running(log.consume(Topic.SCORED, "tsp_operator", work)):
        await eventually(working.is_set)
        await redis.xautoclaim("log:crash.scored", "tsp_operator", "heir", 0, count=1)
        assert [owner == b"heir" for owner in await eventually(owners_once_renewed)] == [True, False]
