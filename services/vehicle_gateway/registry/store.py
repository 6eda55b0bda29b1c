"""The registry in Redis. `pages` says how it lies there."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.errors import UnavailableError
from aacn.store import unpack
from aacn.store.redis_client import confirming
from aacn.store.replicated import LAST_RESORT_AFTER_S, ReplicatedRedis
from vehicle_gateway.registry import fields
from vehicle_gateway.registry.changes import Difference, Fleet, merged
from vehicle_gateway.registry.committing import SWAPS, Progress, commit, prepare
from vehicle_gateway.registry.edit import Edit
from vehicle_gateway.registry.fields import Ask
from vehicle_gateway.registry.pages import IMEIS, VEHICLES, entries_in
from vehicle_gateway.registry.planning import Outcome, plan
from vehicle_gateway.registry.room import NoRoomError

__all__ = ["IMEIS", "VEHICLES", "Registry", "ReplacedError"]


class ReplacedError(UnavailableError):
    """What was read is part of one registry and part of another."""


def _silently(_label: str, _done: int, _total: int) -> None:
    pass


class Registry:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    async def by_ids(self, vehicle_ids: Iterable[str]) -> dict[str, v1.RegisteredVehicle]:
        """It is on the crash path: one command, which only reads."""
        ids = list(vehicle_ids)
        values = await fields.look_up(self._read, VEHICLES, [each.encode() for each in ids])
        return {each: unpack(v1.RegisteredVehicle, value) for each, value in zip(ids, values, strict=True) if value}

    async def by_imei(self, imei: str) -> v1.RegisteredVehicle | None:
        (owner,) = await self.owners([imei])
        return (await self.by_ids([owner])).get(owner) if owner else None

    async def owners(self, imeis: Sequence[str]) -> list[str | None]:
        """The id of each tracker's vehicle."""
        found = await fields.look_up(self._read, IMEIS, [each.encode() for each in imeis])
        return [each.decode() if each else None for each in found]

    async def count(self) -> int:
        return (await fields.summary(self._ask)).vehicles

    async def scan(self) -> AsyncIterator[dict[bytes, bytes]]:
        """The fields that hold the vehicles, a few at a time, for `pages.entries_in`. It may end in ReplacedError."""
        before = await self._edition()
        async for found in fields.scan(self._ask, VEHICLES):
            yield found
        if await self._edition() != before:
            raise ReplacedError("the registry was imported anew, or its server changed, while it was read; try again")

    async def apply(self, edit: Edit, *, dry_run: bool = False, progress: Progress = _silently) -> Outcome:
        """All of it or none, in little memory whatever its size and the registry's."""

        async def step(label: str, done: int, total: int) -> None:
            if total:
                progress(label, done, total)

        async def given(_ask: Ask) -> Edit:
            return edit

        if not dry_run:
            return await commit(self._redis, given, progress)
        outcome, writes = await plan(edit, self._ask, step)
        await prepare(self._ask, writes)
        return outcome

    async def put(self, vehicles: Iterable[v1.RegisteredVehicle]) -> None:
        """Add or overwrite: all or none."""
        try:
            await self.apply(Edit().add(merged({}, vehicles).values()))
        except NoRoomError as error:
            raise UnavailableError(str(error)) from None

    async def fleet(self) -> Fleet:
        """All of it in memory, at about a kilobyte a vehicle. For a large one, see `scan`."""
        return await _parsed(self.scan())

    async def update(self, change: Callable[[Fleet], Fleet]) -> Difference:
        """In one atomic step. `change` runs again if another writer got there first.

        It is given the whole `fleet`. For a large one, see `apply`.
        """

        async def make_edit(ask: Ask) -> Edit:
            before = await _parsed(fields.scan(ask, VEHICLES))
            after = change(before)
            written = (vehicle for each, vehicle in after.items() if vehicle != before.get(each))
            return Edit().add(written).remove(before.keys() - after.keys())

        try:
            return (await commit(self._redis, make_edit, _silently)).difference()
        except NoRoomError as error:
            raise UnavailableError(str(error)) from None

    async def _edition(self) -> tuple[bytes | None, str | None]:
        """A scan's cursor holds only for one hash in one process."""
        return await self._ask("GET", SWAPS), (await self._ask("INFO", "server")).get("run_id")

    async def _ask(self, *command: object) -> Any:
        with confirming():
            return await self._redis.execute_command(*command)  # type: ignore[no-untyped-call]

    async def _read(self, *command: object) -> Any:
        """On a machine that is alone, an old entry is better than none: a tracker could not even sign in."""
        redis = self._redis
        if isinstance(redis, ReplicatedRedis) and redis.alone_s >= LAST_RESORT_AFTER_S / 2:
            with confirming():
                return await redis.any_copy(*command)
        return await self._ask(*command)


async def _parsed(scan: AsyncIterator[dict[bytes, bytes]]) -> Fleet:
    return {
        key.decode(): unpack(v1.RegisteredVehicle, value)
        async for found in scan
        for field in found.items()
        for key, value in entries_in(*field).items()
    }
