"""Reading the reports that the operator service has yet to take from the log, without taking them."""

from collections.abc import AsyncIterator
from typing import Any

from aacn.log import Log, Topic, on_kafka
from aacn.log.interface import MAX_BATCH
from aacn.runtime.settings import Settings
from aacn.store.redis_client import confirming, connect

KAFKA_STRIDE = 2000


def waiting_reports(settings: Settings, log: Log) -> AsyncIterator[bytes]:
    """Some may have been handled too. Whatever leaves the log meanwhile is in an incident by then."""
    return _on_kafka(log) if on_kafka(settings) else _on_redis(settings)


async def _on_kafka(log: Log) -> AsyncIterator[bytes]:
    from aacn.log.kafka import KafkaLog

    assert isinstance(log, KafkaLog)
    for number, span in (await log.unacknowledged(Topic.REPORTED, "tsp_operator")).items():
        for start in range(0, len(span), KAFKA_STRIDE):
            for record in await log.read(Topic.REPORTED, {number: span[start : start + KAFKA_STRIDE]}):
                yield record.value


async def _on_redis(settings: Settings) -> AsyncIterator[bytes]:
    stream, start = f"log:{Topic.REPORTED}", b"-"
    async with connect(settings.log_url or settings.redis_url, settings.redis_password) as redis:
        with confirming():
            newest: Any = await redis.xrevrange(stream, count=1)
        while newest:
            with confirming():
                entries: Any = await redis.xrange(stream, start, newest[0][0], MAX_BATCH)
            for _, fields in entries:
                yield fields.get(b"value", b"")
            if len(entries) < MAX_BATCH:
                return
            start = b"(" + entries[-1][0]
