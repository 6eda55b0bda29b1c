"""When each vehicle was last heard, and its alarms, in Redis.

There are three books: registered vehicles, other vehicles, and alarms. A book is a hash by vehicle id and a sorted set
of the same ids by time, by which it is cut to size. Each has its own limit, so no flood of made-up ids can push out a
registered vehicle.
"""

import time
from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.store.redis_client import confirming
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.notebook import Sighting, encodable

PREFIX = "vehicle_gateway:sightings:"
REGISTERED, OTHERS, ALARMS = (f"{PREFIX}{book}" for book in ("registered", "others", "alarms"))
UNDISMISSED = f"{PREFIX}undismissed"
MAX_REGISTERED, MAX_OTHERS, MAX_ALARMS = 200_000, 10_000, 10_000
READ_AT_ONCE = 1_000
LOOKED_UP_AT_ONCE = 25
"""Each may be a page of the registry to inflate, while calls wait."""

# An entry is "MILLISECONDS WAY OUTCOME" or, for alarms, "MILLISECONDS COUNT".
# KEYS: the undismissed, then each book's hash and sorted set.
# ARGV: now, the oldest time to keep, the three limits, then for each row its id, time, entry, number of alarms, and
# 1 if it is registered.
_SAVE = """#!lua
local REGISTERED, OTHERS, ALARMS = 2, 4, 6
local function put(book, id, time, entry)
  redis.call('HSET', KEYS[book], id, time .. ' ' .. entry)
  redis.call('ZADD', KEYS[book + 1], time, id)
end
for row = 6, #ARGV, 5 do
  local id, time, entry, alarms = ARGV[row], ARGV[row + 1], ARGV[row + 2], tonumber(ARGV[row + 3])
  local book = alarms > 0 and ALARMS or ARGV[row + 4] == '1' and REGISTERED or OTHERS
  local was = tonumber(redis.call('ZSCORE', KEYS[book + 1], id) or 0)
  -- Another gateway may have heard it since. A time in the future is from a clock that was wrong.
  local overtaken = was > tonumber(time) and was <= tonumber(ARGV[1])
  if alarms == 0 then
    if not overtaken then put(book, id, time, entry) end
  elseif was ~= tonumber(time) then -- or this is a retry
    local count = tonumber(string.match(redis.call('HGET', KEYS[book], id) or '0', '%d+$'))
    if overtaken then time = string.format('%.0f', was + 1) end
    put(book, id, time, string.format('%.0f', count + alarms))
    redis.call('ZADD', KEYS[1], time, id)
  end
end
for place, book in ipairs({REGISTERED, OTHERS, ALARMS}) do
  local times = KEYS[book + 1]
  local excess = math.max(redis.call('ZCARD', times) - ARGV[2 + place], redis.call('ZCOUNT', times, '-inf', ARGV[2]))
  if excess > 0 then
    local ids = redis.call('ZRANGE', times, 0, math.min(excess, 1000) - 1)
    redis.call('ZREM', times, unpack(ids))
    redis.call('HDEL', KEYS[book], unpack(ids))
    if book == ALARMS then redis.call('ZREM', KEYS[1], unpack(ids)) end
  end
end
"""

_DISMISS = """#!lua flags=allow-oom
local latest = redis.call('ZSCORE', KEYS[1], ARGV[1])
if latest and tonumber(latest) <= tonumber(ARGV[2]) then redis.call('ZREM', KEYS[1], ARGV[1]) end
"""


class Ledger:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._registry = Registry(redis)
        self._save, self._dismiss = redis.register_script(_SAVE), redis.register_script(_DISMISS)

    async def save(self, heard: Sequence[Sighting], alarms: Sequence[tuple[Sighting, int]], retention_s: float) -> None:
        """In one write, which also forgets what is too old. Safe to repeat."""
        registered = await self._registered([encodable(seen.vehicle_id) for seen in heard])
        now_s = time.time()
        args: list[str | int] = [_ms(now_s), _ms(now_s - retention_s), MAX_REGISTERED, MAX_OTHERS, MAX_ALARMS]
        for seen, count in [*((each, 0) for each in heard), *alarms]:
            vehicle_id = encodable(seen.vehicle_id)
            args += [vehicle_id, _ms(seen.time_s), f"{seen.way} {seen.outcome}", count, int(vehicle_id in registered)]
        books = [key for book in (REGISTERED, OTHERS, ALARMS) for key in (book, f"{book}:times")]
        with confirming():
            await self._save([UNDISMISSED, *books], args)

    async def statuses(self, vehicle_ids: Sequence[str]) -> list[v1.VehicleStatus]:
        """One for each id, without its entry in the registry."""
        found: list[v1.VehicleStatus] = []
        for start in range(0, len(vehicle_ids), READ_AT_ONCE):
            ids = list(vehicle_ids[start : start + READ_AT_ONCE])
            with confirming():
                entries: Any = [await self._redis.hmget(book, ids) for book in (REGISTERED, OTHERS, ALARMS)]
            found += map(_status, ids, *entries)
        return found

    async def known(self) -> set[str]:
        """The vehicles that have a status. There are few enough to hold, however large the registry is."""
        with confirming():
            return {
                each.decode()
                for book in (REGISTERED, OTHERS, ALARMS)
                async for each, _ in self._redis.hscan_iter(book, count=READ_AT_ONCE)
            }

    async def undismissed(self, limit: int) -> tuple[list[str], int]:
        """The vehicles whose alarms came last, and how many there are in all."""
        with confirming():
            ids: Any = await self._redis.zrevrangebyscore(UNDISMISSED, "+inf", "-inf", start=0, num=limit)
            total = await self._redis.zcard(UNDISMISSED) if len(ids) == limit else len(ids)
        return [each.decode() for each in ids], total

    async def dismiss(self, vehicle_id: str, until_ms: int) -> None:
        with confirming():
            await self._dismiss([UNDISMISSED], [vehicle_id, until_ms])

    async def _registered(self, vehicle_ids: Sequence[str]) -> set[str]:
        found: set[str] = set()
        for start in range(0, len(vehicle_ids), LOOKED_UP_AT_ONCE):
            found.update(await self._registry.by_ids(vehicle_ids[start : start + LOOKED_UP_AT_ONCE]))
        return found


def _status(vehicle_id: str, registered: bytes | None, other: bytes | None, alarms: bytes | None) -> v1.VehicleStatus:
    status = v1.VehicleStatus(vehicle_id=vehicle_id)
    # One that has joined or left the registry stands in both books.
    if heard := [entry.decode().split(" ", 1) for entry in (registered, other) if entry]:
        time_ms, rest = max(heard, key=lambda entry: int(entry[0]))
        status.last_heard.time.FromMilliseconds(int(time_ms))
        status.last_heard.way, _, status.last_heard.outcome = rest.rpartition(" ")
    if alarms:
        latest_ms, status.alarms.count = map(int, alarms.split())
        status.alarms.time.FromMilliseconds(latest_ms)
    return status


def _ms(time_s: float) -> int:
    return int(time_s * 1000)
