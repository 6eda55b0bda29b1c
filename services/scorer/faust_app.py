"""The scorer as a Faust app. Faust joins the group, shares the partitions and runs the agent.

It is not trusted with offsets. It acknowledges an event whose agent raised or was stopped, and one that it skipped in
a rebalance; it commits across events that are still pending; and it commits after a send that failed. So its
acknowledgements and its producer are off. The agent writes through the log, and only what that confirms is committed.
"""

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP
from mode.threads import WorkerThread

from aacn.errors import UnavailableError
from aacn.log import Handler, Record, Topic
from aacn.log.interface import MAX_BATCH
from aacn.log.kafka import COMMIT_EVERY_S, FETCH_WAIT_MS, HEARTBEAT_S, JOIN_TIMEOUT_S, SESSION_TIMEOUT_S, KafkaLog
from aacn.log.kafka_clients import close_promptly
from aacn.log.kafka_failover import failing_over
from aacn.log.kafka_internals import relies_on
from aacn.log.kafka_topics import Entry, records_of
from aacn.runtime.retry import until_confirmed
from scorer.progress import Progress

relies_on(AIOKafkaConsumer, "_fetch_max_wait_ms")
relies_on(AIOKafkaConsumerThread, "Worker", "_create_consumer", "_commit")
relies_on(Consumer, "_new_consumer_thread", "_commit")

STOP_WITHIN_S = 2.5
WATCH_EVERY_S = 5.0
STALLED_AFTER_LOOKS = 6


class _App(faust.App):
    class BootStrategy(faust.App.BootStrategy):  # type: ignore[valid-type,misc]
        enable_kafka_producer = False

    async def on_first_start(self) -> None:
        """Faust would make folders for tables here, and there are none."""


class _DaemonThread(WorkerThread):
    """Faust's consumer has a thread of its own, which a silent broker would let hold up the process's exit."""

    def start(self) -> None:
        self.daemon = True
        super().start()


class _ConsumerThread(AIOKafkaConsumerThread):
    Worker = _DaemonThread

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> AIOKafkaConsumer:
        consumer = super()._create_consumer(loop)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS  # Faust's own 1.5 s would make every idle fetch seem late.
        return failing_over(consumer)

    async def _commit(self, offsets: Mapping[TP, int]) -> bool:
        """Faust leaves out the partitions that have gone, and crashes if that leaves none."""
        return not self.assignment().isdisjoint(offsets) and await super()._commit(offsets)


class _Consumer(Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class FaustWorker:
    def __init__(self, log: KafkaLog, topic: Topic, group: str, handle: Handler) -> None:
        self._log = log
        self._topic = topic
        self._group = group
        self._handle = handle
        self._progress = Progress()
        self._confirmed: dict[int, int] = {}
        self._joined = False
        self._busy = False
        self._agent_ended: asyncio.Future[BaseException | None] = asyncio.get_running_loop().create_future()
        self.app = _new_app(log, log.url.group(topic, group))
        self.app.transport.Consumer = _Consumer  # type: ignore[misc]
        source = self.app.topic(log.url.topic(topic), acks=False, key_serializer="raw", value_serializer="raw")
        self.app.agent(source, name=group)(self._agent)

    async def run(self) -> None:
        """Until cancelled. Faust would restart a dead agent and move on; here any death is raised."""
        await until_confirmed("log_join", self._log.ping)
        async with self._log.tidying(self._topic):
            jobs = (self._serve, self._keep_committing, self._watch, self._mourn_agent)
            tasks = [asyncio.create_task(job()) for job in jobs]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                for task in tasks:
                    task.cancel()
                await close_promptly(self.app.stop(), STOP_WITHIN_S)

    async def check_joined(self) -> None:
        if not self._joined:
            raise UnavailableError("has not yet joined its group")

    async def _agent(self, stream: faust.StreamT[Any]) -> None:
        batch: list[Any] = []
        try:
            async for event in stream.events():
                batch.append(event.message)
                # Whatever is waiting shares one synced write. `take` would wait for a batch to fill.
                if len(batch) == MAX_BATCH or stream.channel.queue.empty():  # type: ignore[attr-defined]
                    self._busy = True
                    await self._confirm(batch)
                    batch, self._busy = [], False
        except Exception as error:
            self._end_agent(error)
            await asyncio.Event().wait()  # so that Faust starts no other in its place
        finally:
            self._end_agent(None)

    async def _confirm(self, batch: Sequence[Entry]) -> None:
        places = [(entry.partition, entry.offset) for entry in batch]
        records = records_of(batch)
        if self._progress.plan(places)[0]:
            records = await until_confirmed("log_read", partial(self._read_skipped, places)) + records
        for start in range(0, len(records), MAX_BATCH):
            await until_confirmed(self._topic, partial(self._handle, records[start : start + MAX_BATCH]))
        _, ends = self._progress.plan(places)
        self._progress.advance(ends)
        self._confirmed |= ends

    async def _keep_committing(self) -> None:
        """A batch can outlast its assignment, and its offset would then undo what another worker has committed."""
        name = self._log.url.topic(self._topic)
        committed: dict[int, int] = {}
        read_in = None
        while True:
            await asyncio.sleep(COMMIT_EVERY_S)
            if not self._confirmed or self.app.rebalancing:
                continue
            if (generation := self._generation()) != read_in:
                committed, read_in = await until_confirmed("log_read", self._read_committed), generation
            due = {number: end for number, end in self._confirmed.items() if end > committed.get(number, end)}
            if due and self._generation() == read_in:
                offsets = {TP(name, number): end for number, end in due.items()}
                # Faust has no public way to name offsets. What a rebalance refuses is still due after it.
                if await self.app.consumer._commit(offsets):  # type: ignore[attr-defined]
                    committed |= due

    def _generation(self) -> tuple[int, int]:
        """The first number changes when partitions are taken away, the second when they are handed out."""
        return self.app.rebalancing_count, self.app.consumer_generation_id

    async def _read_committed(self) -> dict[int, int]:
        """Of this worker's own partitions, which nobody else moves until the next rebalance."""
        own = {each.partition for each in self.app.consumer.assignment()}
        waiting = await self._log.unacknowledged(self._topic, self._group)
        return {number: span.start for number, span in waiting.items() if number in own}

    async def _read_skipped(self, places: list[tuple[int, int]]) -> list[Record]:
        """A jump in the offsets is usually another worker's finished share. The rest, Faust dropped in a rebalance."""
        waiting = await self._log.unacknowledged(self._topic, self._group)
        self._progress.advance({number: span.start for number, span in waiting.items()})
        skipped, _ = self._progress.plan(places)
        return await self._log.read(self._topic, skipped) if skipped else []

    def _end_agent(self, error: Exception | None) -> None:
        if not self._agent_ended.done():
            self._agent_ended.set_result(error)

    async def _mourn_agent(self) -> None:
        raise RuntimeError("the Faust agent ended") from await self._agent_ended

    async def _serve(self) -> None:
        await self.app.start()
        self._joined = True
        await self.app.wait_until_stopped()
        raise RuntimeError("the Faust app ended") from self.app.crash_reason

    async def _watch(self) -> None:
        """Faust does not look at its consumer's group errors, so it can stop fetching and still seem alive."""
        looks: Counter[tuple[int, int]] = Counter()
        while True:
            await asyncio.sleep(WATCH_EVERY_S)
            try:
                waiting = await self._log.unacknowledged(self._topic, self._group)
            except UnavailableError:
                waiting = {}
            own = {each.partition for each in self.app.consumer.assignment()} if self._joined else set()
            heads = [(number, span.start) for number, span in waiting.items() if span and number in own]
            looks = Counter({head: looks[head] + 1 for head in heads if not self._busy})
            if max(looks.values(), default=0) >= STALLED_AFTER_LOOKS:
                raise RuntimeError("Faust has stopped delivering records that wait for this worker")


def _new_app(log: KafkaLog, group_id: str) -> faust.App:
    options = log.options
    credentials = None
    if "sasl_mechanism" in options:
        credentials = faust.SASLCredentials(
            mechanism=options["sasl_mechanism"],
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            ssl_context=options["ssl_context"],
        )
    return _App(
        group_id,
        loop=asyncio.get_running_loop(),
        env={},  # or a stray BROKER_URL would win over the settings
        broker=[f"kafka://{broker}" for broker in log.url.brokers],
        broker_credentials=credentials,
        ssl_context=options["ssl_context"],
        broker_session_timeout=SESSION_TIMEOUT_S,
        broker_heartbeat_interval=HEARTBEAT_S,
        broker_request_timeout=JOIN_TIMEOUT_S,
        consumer_auto_offset_reset="earliest",
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
