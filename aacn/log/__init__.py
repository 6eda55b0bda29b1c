"""The event log between the services: one interface, and an adapter chosen by URL."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aacn import redis_client
from aacn.log.interface import Handler, Log, Record
from aacn.log.redis_streams import RedisStreamsLog
from aacn.log.topics import Topic
from aacn.runtime.settings import Settings

__all__ = ["Handler", "Log", "Record", "Topic", "open_log"]


@asynccontextmanager
async def open_log(settings: Settings) -> AsyncIterator[Log]:
    async with redis_client.connect(settings.log_url or settings.redis_url, settings.redis_password) as redis:
        yield RedisStreamsLog(redis, retention_s=settings.retention_s)
