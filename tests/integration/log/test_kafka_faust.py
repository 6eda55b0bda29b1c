"""The ways in which Faust loses events, provoked on real Kafka."""

import asyncio

import pytest

from aacn.log import Topic
from tests.kafka.broker import own_log_url
from tests.kafka.logs import caught_up, crashes, drop, lag, ready_log
from tests.waiting import eventually, running

faust_app = pytest.importorskip("scorer.faust_app", reason="Faust needs the extra `kafka`")

SENT = crashes(range(10))


@pytest.fixture
async def log(kafka_url):
    async with ready_log(own_log_url(kafka_url), kafka_partitions=1) as log:
        await log.append(Topic.REPORTED, SENT)
        yield log


def collector(log):
    seen = []

    async def handle(batch):
        seen.extend(batch)

    return faust_app.FaustWorker(log, Topic.REPORTED, "scorer", handle), seen


async def test_an_agent_that_raises_ends_the_worker_and_commits_nothing(log):
    async def handle(_batch):
        raise KeyError("a bug")

    with pytest.raises(RuntimeError, match="agent ended") as death:
        await asyncio.wait_for(faust_app.FaustWorker(log, Topic.REPORTED, "scorer", handle).run(), 30)
    assert isinstance(death.value.__cause__, KeyError)
    assert await lag(log) == len(SENT)


async def test_a_crash_inside_faust_ends_the_worker(log):
    worker, seen = collector(log)
    task = asyncio.create_task(worker.run())
    await eventually(lambda: seen)
    await worker.app.consumer.crash(OSError("a bug"))
    with pytest.raises(RuntimeError, match="ended"):
        await asyncio.wait_for(task, 30)


async def test_events_that_faust_drops_are_handled_before_a_later_one_is_committed(log):
    worker, seen = collector(log)
    drop(worker, {0, 1, 4, 7})
    async with running(worker.run()):
        await caught_up(log)
    assert set(seen) == set(SENT)


async def test_a_worker_that_faust_no_longer_feeds_ends(log, monkeypatch):
    monkeypatch.setattr(faust_app, "WATCH_EVERY_S", 0.1)
    worker, _ = collector(log)
    drop(worker, range(len(SENT)))
    with pytest.raises(RuntimeError, match="stopped delivering"):
        await asyncio.wait_for(worker.run(), 30)
    assert await lag(log) == len(SENT)


async def test_a_commit_for_partitions_that_have_all_gone_is_no_crash(log):
    worker, seen = collector(log)
    async with running(worker.run()):
        await eventually(lambda: seen)
        assert not await worker.app.consumer._commit({faust_app.TP(log.url.topic(Topic.REPORTED), 1): 1})
        await log.append(Topic.REPORTED, crashes("a"))
        await caught_up(log)
