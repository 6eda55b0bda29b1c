"""What becomes of handled records' offsets when partitions change hands."""

import asyncio
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from aacn.log import Topic
from tests.kafka.broker import own_log_url
from tests.kafka.logs import caught_up, crashes, drop, lag, ready_log
from tests.waiting import eventually, running

kafka = pytest.importorskip("aacn.log.kafka", reason="Kafka needs the extra `kafka`")
faust_app = pytest.importorskip("scorer.faust_app", reason="Faust needs the extra `kafka`")


def plain_member(log, handle):
    return log.consume(Topic.REPORTED, "scorer", handle)


def faust_member(log, handle):
    return faust_app.FaustWorker(log, Topic.REPORTED, "scorer", handle).run()


def collecting(seen):
    async def handle(batch):
        seen.extend(batch)

    return handle


async def settled(log, members):
    from aiokafka.admin import AIOKafkaAdminClient

    async def is_stable():
        (answer,) = await admin.describe_consumer_groups([log.url.group(Topic.REPORTED, "scorer")])
        (group,) = answer.to_object()["groups"]
        return group["state"] == "Stable" and len(group["members"]) == members

    admin = AIOKafkaAdminClient(**log.options)
    await admin.start()
    try:
        await eventually(is_stable)
    finally:
        await admin.close()


async def test_a_rebalance_between_two_commits_leaves_nothing_uncommitted_and_repeats_nothing(kafka_url, monkeypatch):
    first, second, sent = [], [], []
    clock = SimpleNamespace(monotonic=lambda: 1.0)  # While it stands, only a member's first commit falls due.
    monkeypatch.setattr(kafka, "time", clock)

    async def send_to_every_partition():
        sent.extend(batch := crashes(range(len(sent), len(sent) + 30)))
        await log.append(Topic.REPORTED, batch)
        await eventually(lambda: set(first + second) == set(sent))

    async with ready_log(own_log_url(kafka_url)) as log, running(plain_member(log, collecting(first))):
        await send_to_every_partition()
        await send_to_every_partition()
        async with running(plain_member(log, collecting(second))):
            await settled(log, members=2)
            await send_to_every_partition()
            clock.monotonic = time.monotonic
            await caught_up(log)
    assert second
    assert len(first + second) == len(sent)


@pytest.mark.parametrize("member", [plain_member, faust_member])
async def test_a_batch_that_outlasts_its_assignment_does_not_set_the_group_back(kafka_url, member):
    url, holding, release, seen = own_log_url(kafka_url), asyncio.Event(), asyncio.Event(), []

    async def slow(batch):
        holding.set()
        await release.wait()
        seen.extend(batch)

    async with ready_log(url, kafka_partitions=1) as log, ready_log(url) as other:
        other.options["client_id"] = "a"  # The member whose name sorts first gets the one partition.
        await log.append(Topic.REPORTED, crashes("a"))
        async with running(member(log, slow)):
            await eventually(holding.is_set)
            await log.append(Topic.REPORTED, crashes("bc"))
            async with running(plain_member(other, collecting([]))):
                await caught_up(log)
            await settled(log, members=1)
            release.set()
            await eventually(lambda: seen)
            # That nothing is committed can only be watched for a while.
            with pytest.raises(TimeoutError):
                await eventually(lambda: log.lag(Topic.REPORTED, "scorer"), within_s=4 * kafka.COMMIT_EVERY_S)
            await log.append(Topic.REPORTED, crashes("d"))
            await caught_up(log)
    assert seen == crashes("ad")


async def lost_after_handovers(url, *, dropped_by_faust):
    """One record in the middle is never finished by its worker, whose partition leaves, comes back and leaves again.

    Faust alone commits across such a record (faust-streaming/faust#315).
    """
    sent, finished, holding = crashes(range(10)), [], asyncio.Event()
    unfinished = 5

    async def handle(batch):
        if sent[unfinished] in batch:
            holding.set()
            await asyncio.Event().wait()
        finished.extend(batch)

    async def is_passed():
        return await lag(log) < len(sent) - unfinished

    async def is_held_or_passed():
        return holding.is_set() or await is_passed()

    async with ready_log(url, kafka_partitions=1) as log, ready_log(url) as other:
        other.options["client_id"] = "a"  # The member whose name sorts first gets the one partition.
        worker = faust_app.FaustWorker(log, Topic.REPORTED, "scorer", handle)
        drop(worker, {unfinished} if dropped_by_faust else set())
        await log.append(Topic.REPORTED, sent[:3])
        async with running(worker.run()):
            await caught_up(log)
            await log.append(Topic.REPORTED, sent[3:])
            await eventually(is_held_or_passed)
            async with running(plain_member(other, handle)):
                await settled(log, members=2)
            await settled(log, members=1)
            with suppress(TimeoutError):  # That nothing is committed can only be watched for a while.
                await eventually(is_passed, within_s=3 * kafka.COMMIT_EVERY_S)
        async with running(plain_member(other, collecting(finished))):
            await caught_up(log)
    return [record.key for record in sent if record not in finished]


@pytest.mark.parametrize("dropped_by_faust", [False, True])
async def test_an_unfinished_record_is_never_committed_past(kafka_url, dropped_by_faust):
    assert await lost_after_handovers(own_log_url(kafka_url), dropped_by_faust=dropped_by_faust) == []


async def test_the_check_finds_a_worker_that_trusts_faust_to_skip_nothing(kafka_url, monkeypatch):
    async def nothing(_worker, _places):
        return []

    monkeypatch.setattr(faust_app.FaustWorker, "_read_skipped", nothing)
    assert await lost_after_handovers(own_log_url(kafka_url), dropped_by_faust=True) == ["5"]
