"""The event log between the services: one interface, and an adapter chosen by URL."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aacn.log.interface import Handler, Log, Record
from aacn.log.redis_streams import RedisStreamsLog
from aacn.log.topics import Topic
from aacn.runtime import kafka_url
from aacn.runtime.extras import needs_extra
from aacn.runtime.settings import Settings
from aacn.store import redis_client

__all__ = ["Handler", "Log", "Record", "Topic", "in_the_store", "on_kafka", "open_log"]


@asynccontextmanager
async def open_log(settings: Settings) -> AsyncIterator[Log]:
    if on_kafka(settings):
        with needs_extra("kafka"):
            from aacn.log.kafka import KafkaLog

        log = KafkaLog(kafka_url.KafkaUrl.parse(str(settings.log_url)), settings)
        try:
            yield log
        finally:
            await log.close()
        return
    async with redis_client.connect_as_set(settings, settings.log_url) as redis:
        yield RedisStreamsLog(redis, retention_s=settings.retention_s)


def on_kafka(settings: Settings) -> bool:
    return (settings.log_url or "").startswith(kafka_url.SCHEME)


def in_the_store(log: Log, settings: Settings) -> RedisStreamsLog | None:
    """The log, if one write can change the store and append to it."""
    shares_server = (settings.log_url or settings.redis_url) == settings.redis_url
    return log if isinstance(log, RedisStreamsLog) and shares_server else None
