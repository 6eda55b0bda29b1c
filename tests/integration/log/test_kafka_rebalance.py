"""What becomes of handled records' offsets when partitions change hands."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from aacn.log import Topic
from tests.kafka.broker import own_log_url
from tests.kafka.logs import caught_up, crashes, ready_log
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
