"""The registry in Redis: one hash by vehicle id, and one from IMEI to vehicle id."""

from collections.abc import Iterable
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.redis_client import confirming
from aacn.store import pack, unpack

VEHICLES = "vehicle_gateway:registry"
IMEIS = "vehicle_gateway:registry:imei"


class Registry:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    async def by_ids(self, vehicle_ids: Iterable[str]) -> dict[str, v1.RegisteredVehicle]:
        ids = list(vehicle_ids)
        with confirming():
            values: Any = await self._redis.hmget(VEHICLES, ids) if ids else []
        return {each: unpack(v1.RegisteredVehicle, value) for each, value in zip(ids, values, strict=True) if value}

    async def by_imei(self, imei: str) -> v1.RegisteredVehicle | None:
        with confirming():
            found: Any = await self._redis.hget(IMEIS, imei)
        return next(iter((await self.by_ids([found.decode()])).values()), None) if found else None

    async def put(self, vehicles: Iterable[v1.RegisteredVehicle]) -> None:
        """All or none."""
        with confirming():
            async with self._redis.pipeline(transaction=True) as batch:
                for vehicle in vehicles:
                    batch.hset(VEHICLES, vehicle.vehicle_id, pack(vehicle))
                    if vehicle.imei:
                        batch.hset(IMEIS, vehicle.imei, vehicle.vehicle_id)
                await batch.execute()
