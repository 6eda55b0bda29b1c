"""The event log between the services: one interface, and an adapter chosen by URL."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from aacn import kafka_url, redis_client
from aacn.errors import InputError
from aacn.log.interface import Handler, Log, Record
from aacn.log.redis_streams import RedisStreamsLog
from aacn.log.topics import Topic
from aacn.runtime.settings import Settings

__all__ = ["Handler", "Log", "Record", "Topic", "needs_kafka_extra", "on_kafka", "open_log"]


@asynccontextmanager
async def open_log(settings: Settings) -> AsyncIterator[Log]:
    if on_kafka(settings):
        with needs_kafka_extra():
            from aacn.log.kafka import KafkaLog

        log = KafkaLog(kafka_url.KafkaUrl.parse(str(settings.log_url)), settings)
        try:
            yield log
        finally:
            await log.close()
        return
    async with redis_client.connect(settings.log_url or settings.redis_url, settings.redis_password) as redis:
        yield RedisStreamsLog(redis, retention_s=settings.retention_s)


def on_kafka(settings: Settings) -> bool:
    return (settings.log_url or "").startswith(kafka_url.SCHEME)


@contextmanager
def needs_kafka_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"a log on Kafka needs the extra `kafka` ({error.name} is missing): pip install '.[kafka]' in aacn's source"
        ) from None
