"""One stage of the crash path: typed messages in, and a bad one set aside so that it holds up no other."""

import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

import structlog
from google.protobuf.message import DecodeError, Message
from prometheus_client import Counter, Gauge

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import UnavailableError
from aacn.log.interface import Log, Record
from aacn.log.topics import Topic

logger = structlog.get_logger()

M = TypeVar("M", bound=Message)

CONSUMED = Counter("aacn_log_consumed", "Records handled.", ["topic"])
LAG = Gauge("aacn_log_lag", "Records that this service's group has not acknowledged.", ["topic"])
REJECTED = Counter("aacn_rejected", "Messages that could not be used.", ["cause"])


class Stage(Generic[M]):
    """`handle` returns only once its output is durable, and is safe to repeat."""

    def __init__(
        self, log: Log, topic: Topic, group: str, message_type: type[M], handle: Callable[[list[M]], Awaitable[None]]
    ) -> None:
        self._log = log
        self._topic = topic
        self._group = group
        self._message_type = message_type
        self._handle = handle

    async def run(self) -> None:
        await self._log.consume(self._topic, self._group, self.process)

    async def process(self, records: Sequence[Record]) -> None:
        try:
            await self._handle([self._message_type.FromString(record.value) for record in records])
        except UnavailableError:
            raise
        except Exception as error:
            if len(records) == 1:
                await self._set_aside(records[0], error)
            else:
                await self.process(records[: len(records) // 2])
                await self.process(records[len(records) // 2 :])
        else:
            CONSUMED.labels(self._topic).inc(len(records))

    async def read_lag(self) -> None:
        LAG.labels(self._topic).set(await self._log.lag(self._topic, self._group))

    async def _set_aside(self, record: Record, error: Exception) -> None:
        rejected = v1.RejectedMessage(
            service=self._group,
            source=self._topic,
            cause="unreadable" if isinstance(error, DecodeError) else "internal_error",
            detail=repr(error),
            payload=record.value,
            size_bytes=len(record.value),
            time=stamp(time.time()),
            key=record.key,
        )
        for topic in (Topic.PARKED, Topic.REJECTED):
            await self._log.append(topic, [Record(record.key, rejected.SerializeToString())])
        REJECTED.labels(rejected.cause).inc()
        # The error's text may quote the crash, so it stays in the record.
        logger.error("set_aside", topic=self._topic, key=record.key, cause=rejected.cause, error=type(error).__name__)
