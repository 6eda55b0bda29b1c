"""Making expired data leave Redis's disk, not only its memory."""

import asyncio

import structlog
from redis.asyncio import Redis

from aacn.errors import UnavailableError
from aacn.store.redis_client import confirming
from aacn.store.replicated import ReplicatedRedis

logger = structlog.get_logger()


async def keep_purging(redis: Redis, retention_s: float) -> None:
    """The append-only file holds every write since its last rewrite, which a quiet server never does by itself."""
    while True:
        await asyncio.sleep(min(retention_s / 30, 3600) + 1)
        for server in redis.servers() if isinstance(redis, ReplicatedRedis) else [redis]:
            try:
                with confirming():
                    await server.bgrewriteaof()
            except UnavailableError as error:
                logger.warning("purge_failed", cause=str(error))
