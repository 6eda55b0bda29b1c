"""A clock that never steps, on which all processes of a service agree.

Steady time is the monotonic clock plus an offset. A process learns the offset from Redis's clock plus a stored skew,
and writes a new skew when it sees that Redis's clock has stepped. Until some clock steps, steady time is Unix time.
"""

import math
import time
from typing import Any, NamedTuple

import structlog
from redis.asyncio import Redis

from aacn.store.redis_client import confirming
from aacn.store.replicated import one_disk_will_do
from aacn.store.script import Script

logger = structlog.get_logger()

STEP_S = 0.25
"""Clocks that differ by less are taken to agree."""

# KEYS: the skew, and perhaps an index, whose head then costs no round trip of its own.
_READ = Script("""#!lua flags=no-writes
local rows = KEYS[2] and redis.call('ZRANGE', KEYS[2], 0, ARGV[1], 'WITHSCORES') or {}
return {redis.call('TIME'), redis.call('GET', KEYS[1]) or '', rows}
""")

# Every replica sees the step, and the first to say so is believed.
_CORRECT = Script("""#!lua flags=allow-oom
if (redis.call('GET', KEYS[1]) or '') == ARGV[1] then redis.call('SET', KEYS[1], ARGV[2]) end
""")


class Reading(NamedTuple):
    wall_s: float
    lead_s: float
    """By how much this process's wall clock is ahead of steady time."""


def wall_offset_s() -> float:
    """The wall clock minus the monotonic one. Only a step changes it."""
    while True:
        before, wall_s = time.monotonic(), time.time()
        if time.monotonic() - before < STEP_S / 10:  # or we were suspended in between
            return wall_s - before


class SteadyClock:
    """Until it has asked Redis, it is the wall clock."""

    def __init__(self, redis: Redis, key: str) -> None:
        self.settings = 0
        """How often it has been set. Deadlines from before may have missed a step."""
        self._key = key
        self._redis = redis
        self._skew: bytes | None = None
        self._offset_s = 0.0
        self._doubt_s = math.inf
        self._lead_s = 0.0

    def now(self) -> float:
        wall_s, lead_s = self.read()
        return wall_s - lead_s

    def read(self) -> Reading:
        offset_s = wall_offset_s()
        if step_s := self._follow(offset_s):
            logger.warning("clock_stepped", clock="host", by_s=round(step_s, 1))
        return Reading(time.monotonic() + offset_s, self._lead_s)

    async def set_once(self) -> None:
        if not self.settings:
            await self._ask([], [])

    async def check_and_peek(self, index_key: str, limit: int) -> list[tuple[str, float]]:
        """Compare with Redis's clock, and return the ids with the lowest scores in an index, and those scores."""
        flat = await self._ask([index_key], [limit - 1])
        return [(each.decode(), float(score)) for each, score in zip(flat[::2], flat[1::2], strict=True)]

    async def _ask(self, keys: list[str], args: list[int]) -> Any:
        known, asked_at = self._skew, time.monotonic()
        with confirming(), one_disk_will_do():
            (seconds, micros), skew, rows = await _READ(self._redis, [self._key, *keys], args)
        doubt_s = (time.monotonic() - asked_at) / 2
        if self._skew == known:  # or a later answer has overtaken this one
            await self._compare(int(seconds) + int(micros) / 1e6 - asked_at - doubt_s, doubt_s, skew)
        return rows

    async def _compare(self, redis_offset_s: float, doubt_s: float, skew: bytes) -> None:
        offset_s = redis_offset_s + float(skew or 0)
        step_s = offset_s - self._offset_s
        if self.settings and abs(step_s) <= STEP_S + doubt_s + self._doubt_s:
            if doubt_s < self._doubt_s:
                self._take(offset_s, doubt_s)
        elif not self.settings or (skew and skew != self._skew):
            self._take(offset_s, doubt_s)
            self.settings += 1
        elif doubt_s < STEP_S / 2:
            with confirming():
                await _CORRECT(self._redis, [self._key], [skew, repr(self._offset_s - redis_offset_s)])
            logger.warning("clock_stepped", clock="redis", by_s=round(step_s, 1))
            return
        self._skew = skew

    def _take(self, offset_s: float, doubt_s: float) -> None:
        self._offset_s, self._doubt_s = offset_s, doubt_s
        self._follow(wall_offset_s())

    def _follow(self, wall_offset_s: float) -> float:
        """Move the lead if it is plainly wrong, and return by how much. Noise must not rewrite records."""
        lead_s, was_s = wall_offset_s - self._offset_s, self._lead_s
        if abs(lead_s - was_s) > STEP_S + self._doubt_s:
            self._lead_s = round(lead_s, 2) if abs(lead_s) > STEP_S else 0.0
        return self._lead_s - was_s
