"""Making expired data leave Redis's disk, not only its memory."""

import asyncio

import structlog
from redis.asyncio import Redis

from aacn.errors import UnavailableError
from aacn.store.redis_client import confirming

logger = structlog.get_logger()


async def keep_purging(redis: Redis, retention_s: float) -> None:
    """The append-only file holds every write since its last rewrite, which a quiet server never does by itself."""
    while True:
        await asyncio.sleep(min(retention_s / 30, 3600) + 1)
        try:
            with confirming():
                await redis.bgrewriteaof()
        except UnavailableError as error:
            logger.warning("purge_failed", cause=str(error))
