"""The log on Redis Streams: a stream a topic, a consumer group a service."""

import asyncio
import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import ResponseError

from aacn.log.chores import alongside
from aacn.log.interface import MAX_BATCH, Handler, Record
from aacn.log.topics import GROUPS, MAX_REJECTED, Topic
from aacn.runtime.retry import until_confirmed
from aacn.store.draft import Draft
from aacn.store.redis_client import confirming, ping
from aacn.store.replicated import ReplicatedRedis, one_disk_will_do
from aacn.store.script import Script
from aacn.store.swap import Entries

FORMAT = b"1"
RECLAIM_AFTER_S = 2.0
UPKEEP_EVERY_S = 0.5
REPORTS_PER_RECLAIM = 4
HOLD_FOR_S = 4.0
"""A handler that takes longer is taken to hang, and a repeated call is better than a late one."""
REMEMBER_FOR_S = 3600.0
_WHATEVER_IS_WAITING = "COUNT", MAX_BATCH, "BLOCK", round(UPKEEP_EVERY_S * 1000)

# A full server refuses what comes from devices, whole batches at a time. Calls that are already in must still get out.
_INTAKE = (Topic.REPORTED, Topic.REJECTED)
_APPEND = """
for i = 2, #ARGV, 2 do
  redis.call('XADD', KEYS[1], '*', 'format', ARGV[1], 'key', ARGV[i], 'value', ARGV[i + 1])
end
"""
_APPEND_IF_ROOM, _APPEND_ANYWAY = Script(f"#!lua{_APPEND}"), Script(f"#!lua flags=allow-oom{_APPEND}")

# Each of three gateways hears every call, and after a cut the brokers hand each of them every resend that it missed.
# The mark is written in one step with its entry, so no copy of the store has the mark alone.
# KEYS: the stream, then a mark for each record. ARGV: the format, a mark's life, then each key and value.
_APPEND_ONCE = Script("""#!lua
for i = 2, #KEYS do
  if redis.call('EXISTS', KEYS[i]) == 0 then
    redis.call('XADD', KEYS[1], '*', 'format', ARGV[1], 'key', ARGV[2 * i - 1], 'value', ARGV[2 * i])
    redis.call('SET', KEYS[i], '', 'PX', ARGV[2])
  end
end
""")

# Acknowledges entries (ARGV: the group, then their ids), drops what every group has acknowledged, and forgets members
# that are long gone. All that takes one sync. It must run on a full server.
# After Redis's clock steps back, entries were handed out in the future, and show no idle time until it has caught up.
# Claiming them for their own member makes them age from now.
_TIDY = Script("""#!lua flags=allow-oom
local function fields(flat)
  local named = {}
  for i = 1, #flat, 2 do named[flat[i]] = flat[i + 1] end
  return named
end
for i = 2, #ARGV do redis.call('XACK', KEYS[1], ARGV[1], ARGV[i]) end
local keep_ms, keep_n
for _, flat in ipairs(redis.call('XINFO', 'GROUPS', KEYS[1])) do
  local group = fields(flat)
  local oldest_pending = redis.call('XPENDING', KEYS[1], group.name)[2]
  local ms, n = string.match(oldest_pending or group['last-delivered-id'], '(%d+)-(%d+)')
  ms, n = tonumber(ms), tonumber(n) + (oldest_pending and 0 or 1)
  if not keep_ms or ms < keep_ms or (ms == keep_ms and n < keep_n) then keep_ms, keep_n = ms, n end
  for _, member in ipairs(redis.call('XINFO', 'CONSUMERS', KEYS[1], group.name)) do
    member = fields(member)
    if member.pending == 0 and member.idle > 3600000 then
      redis.call('XGROUP', 'DELCONSUMER', KEYS[1], group.name, member.name)
    elseif member.pending > 0 and redis.call('XPENDING', KEYS[1], group.name, '-', '+', 1, member.name)[1][3] <= 0 then
      for _, entry in ipairs(redis.call('XPENDING', KEYS[1], group.name, '-', '+', member.pending, member.name)) do
        if entry[3] <= 0 then redis.call('XCLAIM', KEYS[1], group.name, member.name, 0, entry[1], 'JUSTID') end
      end
    end
  end
end
if keep_ms then redis.call('XTRIM', KEYS[1], 'MINID', string.format('%.0f-%.0f', keep_ms, keep_n)) end
""")

# Restarts the idle time of those entries that are still this member's. XCLAIM alone would take the others back.
_RENEW = Script("""#!lua flags=allow-oom
for i = 3, #ARGV do
  if redis.call('XPENDING', KEYS[1], ARGV[1], ARGV[i], ARGV[i], 1, ARGV[2])[1] then
    redis.call('XCLAIM', KEYS[1], ARGV[1], ARGV[2], 0, ARGV[i], 'JUSTID')
  end
end
""")

# Entries are numbered by Redis's clock, so no other may judge their age.
_EXPIRE = Script("""#!lua flags=allow-oom
local now = redis.call('TIME')
local oldest_ms = string.format('%.0f', math.max(0, now[1] * 1000 + now[2] / 1000 - ARGV[1]))
for _, stream in ipairs(KEYS) do redis.call('XTRIM', stream, 'MINID', oldest_ms) end
""")

_Entry = tuple[bytes, dict[bytes, bytes]]


@dataclass
class _Member:
    topic: Topic
    group: str
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    handled: set[bytes] = field(default_factory=set)
    in_hand: Sequence[bytes] = ()
    in_hand_since: float = 0.0


class RedisStreamsLog:
    def __init__(self, redis: Redis, *, retention_s: float, reclaim_after_s: float = RECLAIM_AFTER_S) -> None:
        self._redis = redis
        self._retention_s = retention_s
        self._reclaim_after_ms = round(reclaim_after_s * 1000)

    async def append(self, topic: Topic, records: Sequence[Record]) -> None:
        if not records:
            return
        parts = [part for record in records for part in (record.key.encode(), record.value)]
        with confirming():
            if isinstance(self._redis, ReplicatedRedis) and all(record.fingerprint for record in records):
                marks = [f"aacn:logged:{topic}:{record.fingerprint.hex()}" for record in records]
                life_ms = math.ceil(min(REMEMBER_FOR_S, self._retention_s) * 1000)
                await _APPEND_ONCE(self._redis, [_stream(topic), *marks], [FORMAT, life_ms, *parts])
            else:
                script = _APPEND_IF_ROOM if topic in _INTAKE else _APPEND_ANYWAY
                await script(self._redis, [_stream(topic)], [FORMAT, *parts])
            if topic is Topic.REJECTED:
                await self._redis.xtrim(_stream(topic), MAX_REJECTED, approximate=False)

    def append_with(self, draft: Draft, topic: Topic, records: Sequence[Record]) -> None:
        """Have the draft's commit append the records. It must be on this log's server."""
        fields = [(b"format", FORMAT, b"key", record.key.encode(), b"value", record.value) for record in records]
        draft.entries = Entries(_stream(topic), fields, needs_room=topic in _INTAKE)

    async def consume(self, topic: Topic, group: str, handle: Handler) -> None:
        member = _Member(topic, group)
        upkeep_at = 0.0
        await until_confirmed("log_join", partial(self._create_groups, topic, group))
        async with alongside(self._keep_reporting(member)):
            while True:
                entries = []
                if len(member.handled) >= MAX_BATCH:
                    # Acknowledging now and then saves a synced write a batch. A fault only repeats a little more.
                    await until_confirmed("log_ack", partial(self._ack, member))
                if time.monotonic() >= upkeep_at:
                    entries = await until_confirmed("log_upkeep", partial(self._take_over, member))
                    upkeep_at = 0 if entries else time.monotonic() + UPKEEP_EVERY_S
                entries = entries or await until_confirmed("log_read", partial(self._read, topic, group, member.name))
                if entries:
                    member.in_hand, member.in_hand_since = [entry_id for entry_id, _ in entries], time.monotonic()
                    await until_confirmed(topic, partial(_attempt, member, handle, entries))
                    member.handled.update(entry_id for entry_id, _ in entries)

    async def lag(self, topic: Topic, group: str) -> int:
        await self._create_groups(topic, group)
        with confirming():
            groups: Any = await self._redis.xinfo_groups(_stream(topic))
            info = next(info for info in groups if info["name"] == group.encode())
            unread = await self._redis.xlen(_stream(topic)) if info["lag"] is None else info["lag"]
        return int(info["pending"] + unread)

    async def newest(self, topic: Topic, limit: int) -> list[Record]:
        with confirming():
            entries: Any = await self._redis.xrevrange(_stream(topic), count=limit)
        return [_record(fields) for _, fields in reversed(entries)]

    async def unfinished_in_copy(self, topic: Topic, limit: int) -> list[Record]:
        """What some group still needs, by whichever copy can be read. Nothing, unless the server is replicated."""
        if not isinstance(self._redis, ReplicatedRedis):
            return []
        with confirming():
            entries = await self._redis.any_copy("XRANGE", _stream(topic), "-", "+", "COUNT", limit)
        return [_record(fields) for _, fields in entries]

    async def ping(self) -> None:
        await ping(self._redis)

    async def _create_groups(self, topic: Topic, group: str) -> None:
        with confirming():
            for name in {group, *GROUPS[topic]}:
                try:
                    await self._redis.xgroup_create(_stream(topic), name, id="0", mkstream=True)
                except ResponseError:
                    if not await self._has_group(topic, name):
                        raise

    async def _has_group(self, topic: Topic, group: str) -> bool:
        # Asked rather than read from the error: a full server says "out of memory" even if the group exists.
        groups: Any = await self._redis.xinfo_groups(_stream(topic))
        return any(info["name"] == group.encode() for info in groups)

    async def _read(self, topic: Topic, group: str, member: str) -> list[_Entry]:
        with confirming():
            try:
                # Not through xreadgroup(), whose telemetry costs more than the command.
                reply = await self._redis.execute_command(  # type: ignore[no-untyped-call]
                    "XREADGROUP", "GROUP", group, member, *_WHATEVER_IS_WAITING, "STREAMS", _stream(topic), ">"
                )
            except ResponseError:
                await self._create_groups(topic, group)  # the server may have come back empty
                raise
        return list(reply[0][1]) if reply else []

    async def _keep_reporting(self, member: _Member) -> None:
        """Others tell a dead member only by its entries' idle time, so this waits for neither a read nor a handler."""
        every_s = self._reclaim_after_ms / 1000 / REPORTS_PER_RECLAIM
        while True:
            await asyncio.sleep(every_s)
            await until_confirmed("log_ack", partial(self._ack, member))
            await until_confirmed("log_upkeep", partial(self._hold, member, every_s))

    async def _ack(self, member: _Member) -> None:
        entry_ids = set(member.handled)
        with confirming(), one_disk_will_do():
            try:
                await _TIDY(self._redis, [_stream(member.topic)], [member.group, *entry_ids])
            except ResponseError:
                await self._create_groups(member.topic, member.group)  # the server may have come back empty
                raise
            member.handled -= entry_ids
            if member.topic is Topic.REPORTED:
                await _EXPIRE(self._redis, [_stream(Topic.REJECTED), _stream(Topic.PARKED)], [self._retention_s * 1000])

    async def _hold(self, member: _Member, young_s: float) -> None:
        """Most batches are done while young, and cost no write."""
        if member.in_hand and young_s <= time.monotonic() - member.in_hand_since < HOLD_FOR_S:
            with confirming(), one_disk_will_do():
                await _RENEW(self._redis, [_stream(member.topic)], [member.group, member.name, *member.in_hand])

    async def _take_over(self, member: _Member) -> list[_Entry]:
        """What another member has held for too long, and not our own that only await their acknowledgement."""
        handled = set(member.handled)
        with confirming():
            try:
                reply: Any = await self._redis.xautoclaim(
                    _stream(member.topic), member.group, member.name, self._reclaim_after_ms, count=MAX_BATCH
                )
            except ResponseError:
                await self._create_groups(member.topic, member.group)
                raise
        return [entry for entry in reply[1] if entry[0] not in handled]


async def _attempt(member: _Member, handle: Handler, entries: list[_Entry]) -> None:
    try:
        await handle([_record(fields) for _, fields in entries])
    finally:
        member.in_hand = ()  # after a failure too: another member may reach what this one cannot


def _stream(topic: Topic) -> str:
    return f"log:{topic}"


def _record(fields: dict[bytes, bytes]) -> Record:
    return Record(fields.get(b"key", b"").decode(errors="replace"), fields.get(b"value", b""))
