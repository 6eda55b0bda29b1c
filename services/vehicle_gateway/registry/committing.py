"""Making an edit all at once or not at all, without keeping Redis from the calls.

A few fields are changed where they are. For more, a whole new hash is written beside the old one, a little at a time,
and then takes its name. Either way one short transaction does all that a reader can see. It runs under a WATCH that was
set before the first read, so it fails if anybody has written since, or if the server has restarted or been deposed.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import WatchError

from aacn.errors import UnavailableError
from aacn.store.redis_client import confirming
from vehicle_gateway.registry import fields
from vehicle_gateway.registry.edit import Edit
from vehicle_gateway.registry.fields import Ask
from vehicle_gateway.registry.pages import VEHICLES
from vehicle_gateway.registry.planning import Outcome, Writes, plan
from vehicle_gateway.registry.room import bytes_in_redis, check_room
from vehicle_gateway.registry.turn import Turn, taking_turn

Progress = Callable[[str, int, int], object]
"""It is told what is being done, how much of it is done, and out of how much. That is 0 where nothing is counted."""
MakeEdit = Callable[[Ask], Awaitable[Edit]]

SWAPS = f"{VEHICLES}:swaps"
"""Counts the times that a new hash took the place of the old one, which makes a scan's cursor meaningless."""
IN_PLACE_BYTES, IN_PLACE_FIELDS = 2**20, 5_000
BYTES_A_WRITE = 2**18
ATTEMPTS = 5


async def commit(redis: Redis, make_edit: MakeEdit, progress: Progress) -> Outcome:
    writer = None
    try:
        with confirming():
            async with taking_turn(redis, lambda: progress("waiting for another change to the registry", 0, 0)) as turn:
                writer = _Writer(redis, turn, progress)
                for _ in range(ATTEMPTS):
                    try:
                        return await writer.attempt(make_edit)
                    except WatchError:
                        progress("the registry or its server has changed meanwhile, so this begins again", 0, 0)
        raise UnavailableError(f"the registry or its server changed during each of {ATTEMPTS} attempts")
    except UnavailableError as error:
        in_doubt = writer and writer.has_sent_commit
        fate = "The change was made whole or not at all: repeat it" if in_doubt else "The registry is unchanged"
        raise UnavailableError(f"{error}. {fate}") from None


class _Writer:
    def __init__(self, redis: Redis, turn: Turn, progress: Progress) -> None:
        self.has_sent_commit = False
        self._redis = redis
        self._turn = turn
        self._progress = progress

    async def attempt(self, make_edit: MakeEdit) -> Outcome:
        watched: Any
        async with self._redis.pipeline() as watched:

            async def ask(*command: object) -> Any:
                await self._turn.keep()
                return await watched.execute_command(*command)

            await watched.watch(VEHICLES)
            outcome, writes = await plan(await make_edit(ask), ask, self._step)
            anew = await prepare(ask, writes)
            await self._write_drafts(ask, anew)
            for name, content in anew.items():
                await watched.watch(self._turn.drafts[name])
                if await watched.hlen(self._turn.drafts[name]) != content.values:
                    raise WatchError  # the draft expired while this process stood still
            watched.multi()
            for name, content in writes.items():
                if name in anew:
                    self._queue_swap(watched, name, content)
                else:
                    _queue_in_place(watched, name, content)
            self.has_sent_commit = True
            await watched.execute()
        return outcome

    async def _step(self, label: str, done: int, total: int) -> None:
        if total:
            self._progress(label, done, total)
        await self._turn.keep()

    async def _write_drafts(self, ask: Ask, anew: dict[str, Writes]) -> None:
        done, total = 0, sum(each.size_bytes for each in anew.values())
        for name, content in anew.items():
            draft = self._turn.drafts[name]
            await self._redis.unlink(draft)  # of an earlier attempt
            for batch, size in _batches(content):
                check_room(await ask("INFO", "memory"), total - done)  # calls take room too meanwhile
                began_s = time.monotonic()
                async with self._redis.pipeline() as writing:
                    writing.hset(draft, mapping=batch)
                    writing.pexpire(draft, self._turn.lasts_ms)
                    await writing.execute()
                # The disks, and the link between them, are left to the calls at least half of the time.
                await asyncio.sleep(time.monotonic() - began_s)
                await self._step("Bytes stored", done := done + size, total)

    def _queue_swap(self, batch: Any, name: str, content: Writes) -> None:
        batch.unlink(name)  # RENAME would free the old hash while every call waits
        if content.values:
            batch.rename(self._turn.drafts[name], name).persist(name)
        batch.incr(SWAPS)


async def prepare(ask: Ask, writes: dict[str, Writes]) -> dict[str, Writes]:
    """Complete the writes of each hash that is to be written anew, and return those. Refuse if there is no room."""
    anew = {
        name: each
        for name, each in writes.items()
        if each.size_bytes > IN_PLACE_BYTES or len(each.fields) > IN_PLACE_FIELDS
    }
    for name, content in anew.items():
        async for found in fields.scan(ask, name):
            content.extend((field, value, value) for field, value in found.items() if field not in content.fields)
    more_bytes = sum(each.size_bytes if name in anew else each.growth_bytes for name, each in writes.items())
    check_room(await ask("INFO", "memory"), more_bytes)
    return anew


def _queue_in_place(batch: Any, name: str, writes: Writes) -> None:
    if values := {field: value for field, value in writes if value}:
        batch.hset(name, mapping=values)
    if deleted := writes.fields - values.keys():
        batch.hdel(name, *deleted)


def _batches(writes: Iterable[tuple[bytes, bytes | None]]) -> Iterator[tuple[dict[Any, Any], int]]:
    batch, size = {}, 0
    for field, value in writes:
        if value:
            batch[field] = value
            size += bytes_in_redis(field, value)
        if size >= BYTES_A_WRITE:
            yield batch, size
            batch, size = {}, 0
    if batch:
        yield batch, size
