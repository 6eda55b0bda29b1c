"""What the gateway keeps."""

import hashlib
import secrets
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.log import Log, Record, Topic
from aacn.log.redis_streams import RedisStreamsLog
from aacn.mqtt.wire import VehicleTopic
from aacn.runtime import tracing
from aacn.store import Store
from aacn.store.draft import Draft
from aacn.store.redis_client import confirming
from aacn.store.replicated import LAST_RESORT_AFTER_S, ReplicatedRedis
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.filing.merging import WINDOW_S

_KEY = "vehicle_gateway:incident_key"
_IS_SHARED = "vehicle_gateway:incident_key_is_shared"
_MAKE_KEY = """#!lua flags=allow-oom
redis.call('SET', KEYS[1], ARGV[1], 'NX')
return redis.call('GET', KEYS[1])
"""


def return_address_store(redis: Redis, retention_s: float) -> Store[v1.ReturnAddress]:
    return Store(redis, "vehicle_gateway", v1.ReturnAddress, indexes={}, retention_s=retention_s)


def activity_store(redis: Redis) -> Store[v1.VehicleActivity]:
    return Store(redis, "vehicle_gateway:activity", v1.VehicleActivity, indexes={}, retention_s=WINDOW_S)


def scene_store(redis: Redis, retention_s: float) -> Store[v1.Scenes]:
    return Store(redis, "vehicle_gateway:scenes", v1.Scenes, indexes={}, retention_s=retention_s)


def caller_store(redis: Redis, retention_s: float) -> Store[v1.Caller]:
    return Store(redis, "vehicle_gateway:callers", v1.Caller, indexes={}, retention_s=retention_s)


async def incident_key(redis: Redis) -> bytes:
    """The secret behind incident ids. The first gateway to start makes it, and all share it."""
    if isinstance(redis, ReplicatedRedis):
        return await _replicated_key(redis)
    with confirming():
        if not await redis.exists(_KEY):
            await redis.set(_KEY, secrets.token_bytes(32), nx=True)
        key: Any = await redis.get(_KEY)
    return bytes(key)


async def _replicated_key(redis: ReplicatedRedis) -> bytes:
    """A key that only one disk had could be lost and made anew. One that two had can be read from any copy."""
    with confirming():
        if redis.alone_s >= LAST_RESORT_AFTER_S / 2:
            key, is_shared = await redis.any_copy("MGET", _KEY, _IS_SHARED)
            if key and is_shared:
                return bytes(key)
        key = await redis.register_script(_MAKE_KEY)([_KEY], [secrets.token_bytes(32)])
        await redis.register_script(_MAKE_KEY)([_IS_SHARED], [b"1"])
    return bytes(key)


Forward = Callable[[Sequence[v1.ReportedCrash]], Awaitable[None]]
"""Returns once the calls are on disk at the next stage."""


async def append_to_log(log: Log, crashes: Sequence[v1.ReportedCrash]) -> None:
    records = [Record(crash.incident_id, crash.SerializeToString(), _fingerprint(crash)) for crash in crashes]
    await log.append(Topic.REPORTED, records)


def _fingerprint(crash: v1.ReportedCrash) -> bytes:
    """The same for a resend, whenever it came and to whichever gateway."""
    timeless = v1.ReportedCrash()
    timeless.CopyFrom(crash)
    timeless.ClearField("received_at")
    timeless.ClearField("trace_parent")
    return hashlib.blake2b(timeless.SerializeToString(deterministic=True), digest_size=16).digest()


@dataclass(frozen=True)
class Shortcut:
    """How ordinary calls are filed in one write. `add_calls` makes that write also take them to the next stage."""

    new_draft: Callable[[], Draft]
    add_calls: Callable[[Draft, Sequence[v1.ReportedCrash]], None] | None = None


def shortcut_to(redis: Redis, log: RedisStreamsLog | None) -> Shortcut:
    """`log` is in `redis`. Three gateways hear each call, so they append apart, which drops the copies."""
    if log is None or isinstance(redis, ReplicatedRedis):
        return Shortcut(partial(Draft, redis))
    return Shortcut(partial(Draft, redis), partial(_add_to_draft, log))


def _add_to_draft(log: RedisStreamsLog, draft: Draft, crashes: Sequence[v1.ReportedCrash]) -> None:
    log.append_with(draft, Topic.REPORTED, [Record(crash.incident_id, crash.SerializeToString()) for crash in crashes])


async def store_calls(
    forward: Forward,
    addresses: Store[v1.ReturnAddress],
    calls: Sequence[tuple[VehicleTopic, v1.ReportedCrash]],
    clerk: Clerk | None = None,
    shortcut: Shortcut | None = None,
) -> list[v1.ReportedCrash]:
    """Return the calls as they went on. Addresses go first, so that each is there when its delivery is announced."""
    if not calls:
        return []
    clerk, filed = clerk or Clerk(addresses), None
    with begin_traces(crash for _, crash in calls):
        if shortcut and shortcut.add_calls:
            draft = shortcut.new_draft()
            if filed := await clerk.file_at_once(calls, draft, partial(shortcut.add_calls, draft)):
                return filed
        elif shortcut:
            filed = await clerk.file_at_once(calls, shortcut.new_draft())
        filed = filed or await clerk.file(calls)
        await forward(filed)
    return filed


def begin_traces(crashes: Iterable[v1.ReportedCrash]) -> AbstractContextManager[object]:
    """Around the storing of calls. Their incidents are not yet known for sure."""
    steps = (tracing.Step(None, carrier=each, since=unix_s(each.received_at)) for each in crashes)
    return tracing.spans("take in", steps)
