"""The registry in Redis: one hash by vehicle id, and one from IMEI to vehicle id."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, cast

from redis.asyncio import Redis

from aacn import v1
from aacn.store import pack, unpack
from aacn.store.redis_client import confirming
from aacn.store.replicated import LAST_RESORT_AFTER_S, ReplicatedRedis
from vehicle_gateway.registry.changes import Difference, Fleet, difference, imei_owners, merged

VEHICLES = "vehicle_gateway:registry"
IMEIS = "vehicle_gateway:registry:imei"


class Registry:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    async def by_ids(self, vehicle_ids: Iterable[str]) -> dict[str, v1.RegisteredVehicle]:
        ids = list(vehicle_ids)
        values = await self._read("HMGET", VEHICLES, *ids) if ids else []
        return {each: unpack(v1.RegisteredVehicle, value) for each, value in zip(ids, values, strict=True) if value}

    async def by_imei(self, imei: str) -> v1.RegisteredVehicle | None:
        found = await self._read("HGET", IMEIS, imei)
        return next(iter((await self.by_ids([found.decode()])).values()), None) if found else None

    async def fleet(self) -> Fleet:
        with confirming():
            return await _read_all(self._redis)

    async def put(self, vehicles: Iterable[v1.RegisteredVehicle]) -> None:
        """Add or overwrite: all or none."""
        await self.update(partial(merged, vehicles=list(vehicles)))

    async def update(self, change: Callable[[Fleet], Fleet]) -> Difference:
        """In one atomic step. `change` runs again if another writer got there first."""

        async def attempt(batch: Any) -> Difference:
            before = await _read_all(batch)
            after = change(before)
            found = difference(before, after)
            written = {each: after[each] for each in [*found.added, *found.changed]}
            batch.multi()
            if written:
                batch.hset(VEHICLES, mapping={each: pack(vehicle) for each, vehicle in written.items()})
            if owners := imei_owners(written):
                batch.hset(IMEIS, mapping=owners)
            if found.removed:
                batch.hdel(VEHICLES, *found.removed)
            if dropped := [move.imei for move in found.trackers if move.now is None]:
                batch.hdel(IMEIS, *dropped)
            return found

        with confirming():
            return cast(Difference, await self._redis.transaction(attempt, VEHICLES, value_from_callable=True))

    async def _read(self, *command: str) -> Any:
        """On a machine that is alone, an old entry is better than none: a tracker could not even sign in."""
        redis = self._redis
        with confirming():
            if isinstance(redis, ReplicatedRedis) and redis.alone_s >= LAST_RESORT_AFTER_S / 2:
                return await redis.any_copy(*command)
            return await redis.execute_command(*command)  # type: ignore[no-untyped-call]


async def _read_all(redis: Any) -> Fleet:
    return {
        each.decode(): unpack(v1.RegisteredVehicle, value) for each, value in (await redis.hgetall(VEHICLES)).items()
    }
