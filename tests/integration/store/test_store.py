import asyncio
import time

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.store import Store


def make_store(redis):
    def due(entry):
        return entry.next_attempt_at.seconds or None

    return Store(redis, "test", v1.OutboxEntry, indexes={"due": due}, retention_s=3600)


def count(entry):
    entry.failures += 1


def due_at(seconds):
    return lambda entry: setattr(entry.next_attempt_at, "seconds", seconds)


async def test_concurrent_writers_lose_no_change(redis):
    await asyncio.gather(*(make_store(redis).update([("a", count), ("b", count), ("a", count)]) for _ in range(20)))
    records = await make_store(redis).get_many(["a", "b", "absent"])
    assert {name: record.failures for name, record in records.items()} == {"a": 40, "b": 20}


async def test_a_record_expires_only_once_it_has_no_work_left(redis):
    store = make_store(redis)
    await store.update([("a", count)])
    assert 0 < await redis.ttl("test:record:a") <= 3600
    await store.update([("a", due_at(5))])
    assert await redis.ttl("test:record:a") == -1
    await store.update([("a", due_at(0))])
    assert await redis.ttl("test:record:a") > 0
    assert await store.count("due") == 0


async def test_work_comes_due_in_order_whoever_scheduled_it(redis):
    waiting = asyncio.create_task(make_store(redis).wait_due("due", 10))
    later = round(time.time()) + 3600
    await make_store(redis).update([("b", due_at(2)), ("a", due_at(3)), ("c", due_at(1)), ("d", due_at(later))])
    assert await waiting == ["c", "b", "a"]


async def test_a_deleted_record_does_not_stay_due(redis):
    store = make_store(redis)
    await store.update([("a", due_at(1))])
    await redis.delete("test:record:a")
    await store.update([("a", lambda entry: None)])
    assert await redis.keys() == []


async def test_a_record_of_a_newer_format_is_left_alone(redis):
    await redis.set("test:record:a", b"\x02whatever")
    with pytest.raises(UnavailableError, match="format 2"):
        await make_store(redis).update([("a", count)])
    assert await redis.get("test:record:a") == b"\x02whatever"
