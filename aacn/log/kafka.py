"""The log on Apache Kafka."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import InvalidSessionTimeoutError

from aacn.log.chores import alongside
from aacn.log.interface import MAX_BATCH, Handler, Record
from aacn.log.kafka_admin import KafkaAdmin, MissingTopicError, Spans
from aacn.log.kafka_clients import DEADLINE_S, Renewed, abandon, client_options, close_promptly, confirming
from aacn.log.kafka_failover import failing_over
from aacn.log.kafka_offsets import HandledOffsets
from aacn.log.kafka_topics import FILLER, FORMAT, records_of, segment_s
from aacn.log.topics import Topic
from aacn.runtime.kafka_url import KafkaUrl
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings

logger = structlog.get_logger()

SESSION_TIMEOUT_S = 6.0  # the least that a broker allows by default
SHORT_SESSION_S = 4.0
"""Asked for first, because calls wait for as long as a dead member keeps its partitions."""
HEARTBEAT_S = 0.5  # also how soon a member hears of a rebalance
JOIN_TIMEOUT_S = 15.0  # A join is answered only when a dead member's session has run out.
TRIM_EVERY_S = 10.0
COMMIT_EVERY_S = 0.5
"""Committing now and then saves a round trip a batch. A fault only repeats a little more."""

# A fetch returns as soon as there is a record. But a partition that was left out of it, because its last records were
# still waiting for the handler, waits for the next one.
FETCH_WAIT_MS = 100

CRASH_TOPICS = tuple(topic for topic in Topic if topic is not Topic.VOICE)
LOOK_FOR_TOPIC_EVERY_S = 30.0


class KafkaLog:
    """Connects at first use, so a service may start before the broker.

    voice.steps has clients of its own. A failure costs a client all that it has in flight, and that topic may fail for
    good: whoever upgrades with no right to create topics does not have it.
    """

    def __init__(self, url: KafkaUrl, settings: Settings, topics: Sequence[Topic] = CRASH_TOPICS) -> None:
        self._voice = None if Topic.VOICE in topics else KafkaLog(url, settings, [Topic.VOICE])
        self.url = url
        self.options = client_options(url, settings)
        self._segment_s = segment_s(settings.retention_s)
        self._session_s = SHORT_SESSION_S
        self._admin = Renewed(
            partial(KafkaAdmin, url, settings, self.options, topics), KafkaAdmin.start, KafkaAdmin.stop
        )
        self._producer: Renewed[AIOKafkaProducer] = Renewed(
            lambda: failing_over(AIOKafkaProducer(**self.options, acks="all", enable_idempotence=True, linger_ms=0)),
            self._start_producer,
            abandon,
        )

    async def append(self, topic: Topic, records: Sequence[Record]) -> None:
        if records:
            # With no key, records are spread over the partitions.
            await self._for(topic)._send(
                topic, ({"key": each.key.encode() or None, "value": each.value} for each in records)
            )

    async def consume(self, topic: Topic, group: str, handle: Handler) -> None:
        log = self._for(topic)
        if log is not self:
            await until_confirmed("log_read", log._wait_for_topics)
        async with log.tidying(topic):
            await until_confirmed("log_read", partial(log._be_member, topic, group, handle))

    async def lag(self, topic: Topic, group: str) -> int:
        return sum(map(len, (await self.unacknowledged(topic, group)).values()))

    async def newest(self, topic: Topic, limit: int) -> list[Record]:
        async with self._for(topic)._admin.use() as admin:
            kept = await admin.kept(topic)
        found = await self.read(topic, {number: span[max(0, len(span) - limit) :] for number, span in kept.items()})
        return found[max(0, len(found) - limit) :]

    async def ping(self) -> None:
        async with self._admin.use() as admin:
            await admin.create_topics()

    async def close(self) -> None:
        await asyncio.gather(
            self._producer.close(), self._admin.close(), *([self._voice.close()] if self._voice else [])
        )

    async def unacknowledged(self, topic: Topic, group: str) -> Spans:
        async with self._for(topic)._admin.use() as admin:
            return await admin.unacknowledged(topic, group)

    async def read(self, topic: Topic, spans: Spans) -> list[Record]:
        """What is still kept of these offsets, one partition after the other."""
        found: list[Record] = []
        with confirming():
            async with self._consumer() as consumer:
                await consumer.start()
                for number, span in spans.items():
                    if span:
                        found += await _read_span(consumer, TopicPartition(self.url.topic(topic), number), span)
        return found

    @asynccontextmanager
    async def tidying(self, topic: Topic) -> AsyncIterator[None]:
        """For the length of the block, see to it that the topic keeps nothing that is no longer needed."""
        async with alongside(self._configure(topic), self._keep_trimming(topic)):
            yield

    def _for(self, topic: Topic) -> "KafkaLog":
        return self._voice if self._voice and topic is Topic.VOICE else self

    async def _wait_for_topics(self) -> None:
        while True:
            try:
                return await self.ping()
            except MissingTopicError as error:
                logger.warning("kafka_topic_missing", cause=str(error), remedy="create it; crash data does not need it")
                await asyncio.sleep(LOOK_FOR_TOPIC_EVERY_S)

    async def _be_member(self, topic: Topic, group: str, handle: Handler) -> None:
        await self.ping()
        with confirming():
            try:
                await self._take_share(topic, group, handle)
            except InvalidSessionTimeoutError:
                logger.info(
                    "kafka_short_session_refused",
                    topic=topic,
                    session_s=SESSION_TIMEOUT_S,
                    remedy=f"set group.min.session.timeout.ms={SHORT_SESSION_S * 1000:.0f} on the brokers",
                )
                self._session_s = SESSION_TIMEOUT_S
                await self._take_share(topic, group, handle)

    async def _take_share(self, topic: Topic, group: str, handle: Handler) -> None:
        async with self._consumer(
            group_id=self.url.group(topic, group),
            session_timeout_ms=round(self._session_s * 1000),
            rebalance_timeout_ms=round(SESSION_TIMEOUT_S * 1000),
            heartbeat_interval_ms=round(HEARTBEAT_S * 1000),
            request_timeout_ms=round(JOIN_TIMEOUT_S * 1000),
        ) as consumer:
            handled = HandledOffsets(consumer)
            consumer.subscribe([self.url.topic(topic)], listener=handled)
            await consumer.start()
            commit_at = 0.0
            while True:
                fetched = await consumer.getmany(timeout_ms=round(COMMIT_EVERY_S * 1000), max_records=MAX_BATCH)
                rebalances = handled.rebalances
                if records := records_of(entry for entries in fetched.values() for entry in entries):
                    await until_confirmed(topic, partial(handle, records))
                handled.note({each: entries[-1].offset + 1 for each, entries in fetched.items()}, rebalances)
                if handled.uncommitted and time.monotonic() >= commit_at:
                    await handled.commit()
                    commit_at = time.monotonic() + COMMIT_EVERY_S

    @asynccontextmanager
    async def _consumer(self, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
        consumer = AIOKafkaConsumer(
            **(self.options | options),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=FETCH_WAIT_MS,
        )
        try:
            yield failing_over(consumer)
        finally:
            await close_promptly(consumer.stop())

    async def _start_producer(self, producer: AIOKafkaProducer) -> None:
        await self.ping()
        await producer.start()

    async def _send(self, topic: Topic, messages: Iterable[dict[str, Any]], header: object = FORMAT) -> None:
        async with self._producer.use() as producer:
            # `send` only queues, which lets the whole batch travel in one request. Its future is the broker's answer.
            answers = [await producer.send(self.url.topic(topic), headers=[header], **each) for each in messages]
            await asyncio.gather(*answers)

    async def _configure(self, topic: Topic) -> None:
        async def attempt() -> None:
            async with self._admin.use() as admin:
                for each in (topic, Topic.REJECTED, Topic.PARKED):
                    await admin.configure(each)

        await until_confirmed("log_configure", attempt)

    async def _keep_trimming(self, topic: Topic) -> None:
        filled_at = time.monotonic()
        while True:
            await asyncio.sleep(min(TRIM_EVERY_S, max(self._segment_s, 0.5)))
            await until_confirmed("log_upkeep", partial(self._trim, topic))
            if time.monotonic() - filled_at > self._segment_s:
                await until_confirmed("log_upkeep", partial(self._fill, topic))
                filled_at = time.monotonic()

    async def _trim(self, topic: Topic) -> None:
        async with self._admin.use() as admin:
            await admin.trim(topic)

    async def _fill(self, topic: Topic) -> None:
        """Trimming never removes a partition's newest file, and only a write starts another."""
        async with self._admin.use() as admin:
            partitions = await admin.kept(topic)
        await self._send(topic, ({"partition": number, "value": b""} for number in partitions), FILLER)


async def _read_span(consumer: AIOKafkaConsumer, partition: TopicPartition, span: range) -> list[Record]:
    consumer.assign([partition])
    consumer.seek(partition, span.start)
    found: list[Record] = []
    async with asyncio.timeout(DEADLINE_S) as deadline:
        while await consumer.position(partition) < span.stop:
            if entries := (await consumer.getmany(timeout_ms=FETCH_WAIT_MS)).get(partition):
                found += records_of(entry for entry in entries if entry.offset in span)
                deadline.reschedule(asyncio.get_running_loop().time() + DEADLINE_S)
    return found
