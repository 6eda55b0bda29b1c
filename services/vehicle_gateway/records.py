"""What the gateway keeps in Redis."""

import secrets
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.redis_client import confirming
from aacn.store import Store

_KEY = "vehicle_gateway:incident_key"


def return_address_store(redis: Redis, retention_s: float) -> Store[v1.ReturnAddress]:
    return Store(redis, "vehicle_gateway", v1.ReturnAddress, indexes={}, retention_s=retention_s)


async def incident_key(redis: Redis) -> bytes:
    """The secret behind incident ids. The first gateway to start makes it, and all share it."""
    with confirming():
        if not await redis.exists(_KEY):
            await redis.set(_KEY, secrets.token_bytes(32), nx=True)
        key: Any = await redis.get(_KEY)
    return bytes(key)
