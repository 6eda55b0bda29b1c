"""Replicas and a real Valkey, when the clock of either or of both steps."""

import asyncio
import os
import subprocess
import time
from contextlib import closing

import pytest

from aacn import v1
from aacn.log import Record, Topic
from aacn.log.redis_streams import RedisStreamsLog
from aacn_cli.stack import brokers
from aacn_cli.stack.ports import Ports
from psap_bridge import delivery
from psap_bridge.outbox import SEND, outbox_store
from tests.stepped_clock import TWO_HOURS_S, SteppedClock, needs_libfaketime
from tests.waiting import eventually, running

pytestmark = needs_libfaketime

either_way = pytest.mark.parametrize("step_s", [-TWO_HOURS_S, TWO_HOURS_S], ids=["back", "forward"])


@pytest.fixture
def redis_clock(tmp_path):
    return SteppedClock(tmp_path)


@pytest.fixture
def redis_url(tmp_path, redis_clock):
    with closing(Ports(free=True)) as ports:
        program, url = brokers.valkey(ports, tmp_path)
        ports.hand_over()
        with subprocess.Popen(program.command, stdout=subprocess.DEVNULL, env=os.environ | redis_clock.variables) as it:
            yield url
            it.kill()


@either_way
@pytest.mark.parametrize("whose", ["ours", "redis", "ours and redis"])
async def test_a_lease_lasts_as_long_as_it_would_have(redis, redis_clock, monkeypatch, whose, step_s):
    monkeypatch.setattr(delivery, "LEASE_S", 2.0)
    holder, rival = outbox_store(redis, 3600), outbox_store(redis, 3600)
    call = v1.Submission(notification=v1.PsapNotification(incident_id="a", revision=1))

    async def claim(store, lease):
        entries = await store.update([("a", lambda entry: delivery.claim(entry, lease, time.time()))])
        return entries["a"].lease == lease

    await rival.get("a")
    await holder.update([("a", lambda entry: delivery.submit(entry, call, time.time()))])
    claimed_at, wall = time.monotonic(), time.time
    assert await claim(holder, "first")
    if "ours" in whose:
        monkeypatch.setattr(time, "time", lambda: wall() + step_s)
    if "redis" in whose:
        redis_clock.step(step_s)

    async def has_stepped():  # Valkey asks the wall clock only now and then, and counts on by the monotonic one
        return (await redis.time())[0] - wall() == pytest.approx(redis_clock.lead_s, abs=600)

    await eventually(has_stepped)

    async with asyncio.timeout(30):
        while not await claim(rival, "second"):
            await rival.wait_due(SEND, 1)
    assert time.monotonic() - claimed_at > delivery.LEASE_S - 0.5


@either_way
async def test_a_replica_that_starts_after_a_step_agrees_with_one_that_saw_it(redis, redis_clock, step_s):
    old, new = outbox_store(redis, 3600), outbox_store(redis, 3600)
    await old.get("a")
    redis_clock.step(step_s)
    async with running(old.wait_due(SEND, 1)):
        await eventually(lambda: redis.exists("psap_bridge:clock_skew"))
    await new.get("a")
    assert new.clock.now() == pytest.approx(old.clock.now(), abs=60)


async def test_a_dead_members_entries_pass_on_after_a_step_back(redis, redis_clock):
    log, handled = RedisStreamsLog(redis, retention_s=3600, reclaim_after_s=0.2), []

    async def handle(batch):
        handled.extend(batch)

    await log.lag(Topic.REPORTED, "scorer")
    await log.append(Topic.REPORTED, [Record("a", b"crash")])
    assert await redis.xreadgroup("scorer", "dead", {"log:crash.reported": ">"})
    redis_clock.step(-TWO_HOURS_S)
    async with running(log.consume(Topic.REPORTED, "scorer", handle)):
        assert await eventually(lambda: handled) == [Record("a", b"crash")]
