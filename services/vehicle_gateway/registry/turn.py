"""Writers of the registry take turns, so that a small change does not make a long import begin again.

Nothing but that rests on it: a writer that has lost its turn unawares is caught by WATCH.
"""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from redis.asyncio import Redis
from redis.exceptions import RedisError

from vehicle_gateway.registry.pages import IMEIS, VEHICLES

TURN = f"{VEHICLES}:turn"
LASTS_S = 15.0
"""So long after a writer was killed, its turn ends and Redis drops its drafts."""
_ASK_EVERY_S = 0.1

# KEYS: the turn, then the writer's drafts. ARGV: the writer, and milliseconds.
_TAKE = """#!lua flags=allow-oom
for at = 2, #KEYS do redis.call('PEXPIRE', KEYS[at], ARGV[2]) end
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
_END = """#!lua flags=allow-oom
for at = 2, #KEYS do redis.call('UNLINK', KEYS[at]) end
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end
"""


class Turn:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._writer = secrets.token_hex(8)
        self._taken_at_s = 0.0
        self.lasts_ms = round(LASTS_S * 1000)
        self.drafts = {name: f"{name}:draft:{self._writer}" for name in (VEHICLES, IMEIS)}

    async def take(self) -> bool:
        self._taken_at_s = time.monotonic()
        return bool(await self._run(_TAKE))

    async def keep(self) -> None:
        if time.monotonic() - self._taken_at_s > LASTS_S / 10:
            await self.take()

    async def end(self) -> None:
        with suppress(RedisError, OSError):  # it ends by itself
            await self._run(_END)

    async def _run(self, script: str) -> object:
        keys = [TURN, *self.drafts.values()]
        return await self._redis.execute_command("EVAL", script, len(keys), *keys, self._writer, self.lasts_ms)  # type: ignore[no-untyped-call]


@asynccontextmanager
async def taking_turn(redis: Redis, on_waiting: Callable[[], object]) -> AsyncIterator[Turn]:
    turn = Turn(redis)
    try:
        while not await turn.take():
            on_waiting()
            await asyncio.sleep(_ASK_EVERY_S)
        yield turn
    finally:
        await turn.end()
