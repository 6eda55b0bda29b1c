"""The bookkeeping of the log on Kafka: its topics, and the offsets in them."""

import asyncio
from collections.abc import Sequence
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import CoordinatorNotAvailableError, TopicAlreadyExistsError, for_code

from aacn.errors import UnavailableError
from aacn.log.kafka_failover import failing_over
from aacn.log.kafka_topics import topic_config
from aacn.log.topics import GROUPS, Topic
from aacn.runtime.kafka_url import KafkaUrl
from aacn.runtime.settings import Settings

logger = structlog.get_logger()

SETTLE_S = 0.05

Spans = dict[int, range]
"""Offsets, by partition."""


class MissingTopicError(UnavailableError):
    """Kafka answers, but has refused to create a topic."""


class KafkaAdmin:
    def __init__(
        self, url: KafkaUrl, settings: Settings, options: dict[str, Any], topics: Sequence[Topic] = tuple(Topic)
    ) -> None:
        self._topics = topics
        self._url = url
        self._settings = settings
        self._admin = failing_over(AIOKafkaAdminClient(**options))
        # Only a consumer can ask where a partition starts and ends.
        self._offsets = failing_over(AIOKafkaConsumer(**options))

    async def start(self) -> None:
        await self._admin.start()
        await self.create_topics()
        await self._offsets.start()

    async def stop(self) -> None:
        await self._admin.close()
        await self._offsets.stop()

    async def create_topics(self) -> None:
        """Create those that are missing. Looking first lets a user with no right to create topics work too."""
        present = await self._admin.list_topics()
        replicas = self._settings.kafka_replicas
        missing = [
            # What only people read has one partition, and so one order.
            NewTopic(name, self._settings.kafka_partitions if GROUPS[topic] else 1, replicas, None, config)
            for topic in self._topics
            if (name := self._url.topic(topic)) not in present
            for config in [self._config(topic, replicas)]
        ]
        if missing:
            for name, code, cause in (await self._admin.create_topics(missing)).topic_errors:
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise MissingTopicError(f"Kafka did not create {name}: {cause or for_code(code).__name__}")
            while not {topic.name for topic in missing} <= set(await self._admin.list_topics()):  # noqa: ASYNC110
                await asyncio.sleep(SETTLE_S)

    async def configure(self, topic: Topic) -> None:
        """Bring a topic that was made earlier, or by somebody else, in line with the settings."""
        replicas = min(len(partition["replicas"]) for partition in await self._partitions(topic))
        if replicas < self._settings.kafka_replicas:
            logger.error(
                "kafka_too_few_replicas",
                topic=self._url.topic(topic),
                replicas=replicas,
                remedy=f"give it {self._settings.kafka_replicas} with kafka-reassign-partitions.sh",
            )
        resource = ConfigResource(ConfigResourceType.TOPIC, self._url.topic(topic), self._config(topic, replicas))
        for response in await self._admin.alter_configs([resource]):
            for code, cause, _, name in response.resources:
                if code:
                    raise UnavailableError(f"Kafka did not configure {name}: {cause or for_code(code).__name__}")

    async def kept(self, topic: Topic) -> Spans:
        name = self._url.topic(topic)
        partitions = [TopicPartition(name, each["partition"]) for each in await self._partitions(topic)]
        first = await self._offsets.beginning_offsets(partitions)
        end = await self._offsets.end_offsets(partitions)
        return {each.partition: range(first[each], end[each]) for each in partitions}

    async def unacknowledged(self, topic: Topic, group: str) -> Spans:
        kept = await self.kept(topic)
        committed = await self._committed(topic, group, kept)
        return {number: range(max(span.start, committed[number]), span.stop) for number, span in kept.items()}

    async def trim(self, topic: Topic) -> None:
        """Delete what every group has acknowledged."""
        kept = await self.kept(topic)
        committed = [await self._committed(topic, group, kept) for group in GROUPS[topic]]
        done = {
            TopicPartition(self._url.topic(topic), number): RecordsToDelete(needed)
            for number, span in kept.items()
            if span.start < (needed := min(offsets[number] for offsets in committed)) <= span.stop
        }
        if done:
            await self._admin.delete_records(done)

    async def _committed(self, topic: Topic, group: str, kept: Spans) -> dict[int, int]:
        """-1 where the group has committed nothing."""
        partitions = [TopicPartition(self._url.topic(topic), number) for number in kept]
        while True:
            try:
                found = await self._admin.list_consumer_group_offsets(self._url.group(topic, group), None, partitions)
            except CoordinatorNotAvailableError:
                found = {}
            if found:  # A coordinator that is still loading gives an empty answer.
                return {each.partition: found[each].offset for each in partitions}
            await asyncio.sleep(SETTLE_S)

    async def _partitions(self, topic: Topic) -> list[dict[str, Any]]:
        (description,) = await self._admin.describe_topics([self._url.topic(topic)])
        if description["error_code"]:
            raise for_code(description["error_code"])(description["topic"])
        return list(description["partitions"])

    def _config(self, topic: Topic, replicas: int) -> dict[str, str]:
        return topic_config(topic, replicas=replicas, retention_s=self._settings.retention_s)
