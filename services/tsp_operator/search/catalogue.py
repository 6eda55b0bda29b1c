"""The catalogue's pages in Redis, where replicas share them, and this process's copy, in which it searches.

Looking through them inside Redis would hold up every call meanwhile. The keys lie among the store's indexes, which a
backup leaves out, so a restored stack makes its catalogue anew.
"""

import asyncio
import math
import secrets
from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis

from aacn.store.redis_client import confirming
from aacn.store.replicated import one_disk_will_do
from tsp_operator.incidents import CHANGED
from tsp_operator.search.lines import Page, Place

Change = tuple[str, float]
"""A row of the listing of changes."""

_KEYS = [f"tsp_operator:index:{name}" for name in (CHANGED, "catalogue:1:state", "catalogue:1:pages")]
_SEAL = "catalogue:1"
"""The oldest row of the listing of changes. Earlier releases trim that listing by age, and so break the seal."""
_PAGES_A_READ = 8
_MOST_MEMORY = 0.9

_LOOK = """#!lua flags=no-writes
local state = redis.call('HMGET', KEYS[2], 'version', 'reached', 'dropped')
if not state[1] or not redis.call('ZSCORE', KEYS[1], ARGV[1]) then return {} end
return {state[1], state[2], state[3], state[1] ~= ARGV[2] and redis.call('HKEYS', KEYS[3]) or {}}
"""

# A restore leaves a change for every incident. They go a thousand at a time, so that no call waits.
_BEGIN = """#!lua flags=allow-oom
if redis.call('EXISTS', KEYS[2]) == 1 and redis.call('ZSCORE', KEYS[1], ARGV[1]) then return 1 end
redis.call('UNLINK', KEYS[2], KEYS[3])
local old = redis.call('ZCOUNT', KEYS[1], '-inf', ARGV[3])
if old > 0 then redis.call('ZREMRANGEBYRANK', KEYS[1], 0, math.min(old, 1000) - 1) end
if old > 1000 then return 0 end
redis.call('ZADD', KEYS[1], '-inf', ARGV[1])
redis.call('HSET', KEYS[2], 'version', ARGV[2], 'reached', 'inf ', 'dropped', '-inf')
return 1
"""

# ARGV: the version that we know, the new state, a count of pages, each page's name and bytes (none to drop it), and
# then the changes that are dealt with. One that has a new score has changed again, and stays.
# allow-oom: a line takes less room than its change frees.
_WRITE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[2], 'version') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[2], 'version', ARGV[2], 'reached', ARGV[3], 'dropped', ARGV[4])
local changes = 6 + 2 * tonumber(ARGV[5])
for i = 6, changes - 1, 2 do
  if ARGV[i + 1] == '' then redis.call('HDEL', KEYS[3], ARGV[i])
  else redis.call('HSET', KEYS[3], ARGV[i], ARGV[i + 1]) end
end
for i = changes, #ARGV, 2 do
  if tonumber(redis.call('ZSCORE', KEYS[1], ARGV[i])) == tonumber(ARGV[i + 1]) then
    redis.call('ZREM', KEYS[1], ARGV[i])
  end
end
return 1
"""


class Catalogue:
    """Methods raise UnavailableError if Redis fails."""

    def __init__(self, redis: Redis) -> None:
        self.pages: dict[bytes, Page] = {}
        self.version = b""
        """Empty while there is no catalogue that can be trusted."""
        self.reached: Place = math.inf, ""
        """How far back the history has been read."""
        self._dropped = -math.inf
        self._redis = redis
        self._look, self._begin, self._write = map(redis.register_script, (_LOOK, _BEGIN, _WRITE))
        self._turn = asyncio.Lock()

    @property
    def floor(self) -> float:
        """It covers the incidents that were opened after this."""
        return max(self.reached[0], self._dropped)

    async def refresh(self) -> None:
        async with self._turn:
            while not await self._copy():
                pass

    async def changes(self, limit: int, *, before: float = math.inf) -> list[Change]:
        """Oldest first, and all as of one moment."""
        with confirming():
            rows: Any = await self._redis.zrangebyscore(_KEYS[0], "(-inf", before, 0, limit, withscores=True)
        return [(incident_id.decode(), score) for incident_id, score in rows]

    async def has_room(self) -> bool:
        """A full Redis refuses calls, so the catalogue does not take the last of it."""
        with confirming():
            memory = await self._redis.info("memory")
        return bool(not memory["maxmemory"] or memory["used_memory"] < _MOST_MEMORY * memory["maxmemory"])

    async def begin(self, changes_before: float) -> bool:
        """Make an empty catalogue in place of a missing or broken one. Repeat it until it returns True."""
        with confirming():
            return bool(await self._begin(_KEYS, [_SEAL, secrets.token_hex(8), changes_before]))

    async def write(
        self,
        version: bytes,
        *,
        add: Sequence[Page] = (),
        drop: Sequence[bytes] = (),
        changes: Sequence[Change] = (),
        reached: Place | None = None,
    ) -> None:
        """All in one step, or nothing if another replica has written since `version`."""
        async with self._turn:
            if version != self.version:
                return
            added = {secrets.token_hex(8).encode(): page for page in add}
            dropped = max([self._dropped, *(self.pages[name].newest for name in drop)])
            next_version, reached = secrets.token_hex(8).encode(), reached or self.reached
            pages = [*((name, page.pack()) for name, page in added.items()), *((name, b"") for name in drop)]
            args: list[Any] = [version, next_version, f"{reached[0]!r} {reached[1]}", repr(dropped), len(pages)]
            with confirming():
                written = await self._write(_KEYS, args + [part for pair in (*pages, *changes) for part in pair])
            if written:
                self.version, self.reached, self._dropped = next_version, reached, dropped
                self.pages |= added
                for name in drop:
                    del self.pages[name]

    async def _copy(self) -> bool:
        """False if a page was dropped before we had it."""
        with confirming(), one_disk_will_do():
            state = await self._look(_KEYS, [_SEAL, self.version])
        if not state:
            self.pages, self.version, self.reached = {}, b"", (math.inf, "")
        elif state[0] != self.version:
            version, reached, dropped, names = state
            # Until it is whole, the copy covers nothing. What it has is kept, in case this is cut short.
            self.version, self.reached = b"", (math.inf, "")
            self.pages = {name: self.pages[name] for name in names if name in self.pages}
            missing = [name for name in names if name not in self.pages]
            for start in range(0, len(missing), _PAGES_A_READ):
                wanted = missing[start : start + _PAGES_A_READ]
                with confirming():
                    found: Any = await self._redis.hmget(_KEYS[2], wanted)
                if not all(found):
                    return False
                self.pages |= zip(wanted, map(Page.unpack, found), strict=True)
            opened_at, _, incident_id = reached.decode().partition(" ")
            self.version, self.reached, self._dropped = version, (float(opened_at), incident_id), float(dropped)
        return True
