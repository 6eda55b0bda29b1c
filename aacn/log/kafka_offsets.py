"""A member's offsets between its handler and their commit.

An offset holds only for the assignment under which its record was fetched, because each assignment starts again from
what the group has committed. Kept any longer, it either names a partition that has gone, for which aiokafka refuses
the whole commit, or one that has come back, where it undoes another member's progress. Neither is ever made good on a
quiet partition, since nothing more is fetched there.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import CommitFailedError, KafkaError

from aacn.log.kafka_clients import DEADLINE_S


class HandledOffsets(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self.rebalances = 0
        self.uncommitted: dict[TopicPartition, int] = {}
        self._consumer = consumer
        self._committing = asyncio.Lock()

    def note(self, ends: Mapping[TopicPartition, int], rebalances_at_fetch: int) -> None:
        if rebalances_at_fetch == self.rebalances:
            self.uncommitted |= ends

    async def commit(self, within_s: float | None = None) -> None:
        async with self._committing, asyncio.timeout(within_s):
            offsets, self.uncommitted = self.uncommitted, {}
            if offsets:
                # A refusal makes the member join again, which hands the records out again.
                with suppress(CommitFailedError):
                    await self._consumer.commit(offsets)

    async def on_partitions_revoked(self, revoked: object) -> None:
        """The group waits for this, so the next owner repeats nothing finished. A handler may be stuck: it is left."""
        self.rebalances += 1
        # This also waits for a commit under way, which aiokafka would otherwise retry under the next assignment.
        with suppress(KafkaError, TimeoutError):
            await self.commit(DEADLINE_S)

    async def on_partitions_assigned(self, assigned: object) -> None:
        """aiokafka itself goes to the committed offsets."""
