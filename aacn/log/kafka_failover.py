"""aiokafka's connections, made to give up on a node as soon as the cluster has.

A frozen node accepts connections and answers nothing. aiokafka learns that it has gone only when a request times out,
may then ask that very node what has changed, and connects to no other while it waits. Shorter timeouts would mistake
a busy node for a frozen one. So while an answer is late, this asks the other nodes who is still in the cluster.
"""

import asyncio
import logging
import random
import time
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from aacn.log.kafka_internals import relies_on

relies_on(AIOKafkaClient, "hosts", "bootstrap", "send", "_get_conn", "_get_conn_lock", "_metadata_update")
relies_on(AIOKafkaClient, "_conns", "_loop", "_client_id", "_request_timeout_ms", "_ssl_context", "_security_protocol")
relies_on(AIOKafkaProducer, "client")
relies_on(AIOKafkaConsumer, "_client")
relies_on(AIOKafkaAdminClient, "_client")

logger = logging.getLogger("aiokafka")  # where the replaced code logs, and repeats are held back

LATE_AFTER_S = 0.5
NEXT_NODE_AFTER_S = 0.25

T = TypeVar("T")
Host = tuple[str, int, int]
"""Name, port and address family."""


def failing_over(owner: T) -> T:
    """Change a consumer, producer or admin client that has not started. None lets us name its connections' class."""
    client = getattr(owner, "client", None) or owner._client  # type: ignore[attr-defined]
    client.__class__ = _Client
    client.watch()
    return owner


class _Client(AIOKafkaClient):  # type: ignore[misc]
    def watch(self) -> None:
        self._awake: Host | None = None
        self._asked_at = 0.0
        self._connecting: dict[asyncio.Timeout, int] = {}
        self._locks: defaultdict[tuple[int, int], asyncio.Lock] = defaultdict(asyncio.Lock)

    @property
    def hosts(self) -> list[Host]:
        return sorted(super().hosts, key=lambda host: host != self._awake)

    async def bootstrap(self) -> None:
        if len(hosts := self.hosts) > 1:
            self._awake = await _first_answer(partial(self._greet, host) for host in hosts)
            if not self._awake:
                raise KafkaConnectionError(f"Unable to bootstrap from {hosts}")
        await super().bootstrap()

    async def send(self, node_id: int, request: object, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        with self._asking_while_late():
            return await super().send(node_id, request, group=group)

    async def _greet(self, host: Host) -> Host:
        """A broker names its versions to anybody, so this needs no password."""
        connection = await create_conn(
            *host[:2],
            client_id=self._client_id,
            request_timeout_ms=self._request_timeout_ms,
            ssl_context=self._ssl_context,
            security_protocol=self._security_protocol.removeprefix("SASL_"),
        )
        connection.close()
        return host

    @property
    def _get_conn_lock(self) -> AbstractAsyncContextManager[None]:
        """In place of this one lock for all connections, each has its own."""
        return nullcontext()

    async def _get_conn(
        self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False
    ) -> AIOKafkaConnection | None:
        if (connection := self._conns.get((node_id, group))) and connection.connected():
            return connection
        try:
            async with asyncio.timeout(None) as attempt:
                self._connecting[attempt] = node_id
                with self._asking_while_late():
                    async with self._locks[node_id, group]:
                        return await super()._get_conn(node_id, group=group, no_hint=no_hint)
        except TimeoutError:
            return None
        finally:
            self._connecting.pop(attempt, None)

    async def _metadata_update(self, cluster_metadata: ClusterMetadata, topics: set[str] | None) -> bool:
        async def ask(node_id: int) -> Any:
            connection = await self._get_conn(node_id)
            answer = connection and await connection.send(MetadataRequest(list(topics) if topics else None))
            return answer if answer and answer.brokers else None

        # A cluster that is starting may name no node. aiokafka then keeps the connection on which it first asked.
        nodes = [broker.nodeId for broker in self.cluster.brokers()] or [node_id for node_id, _ in self._conns]
        answer = await _first_answer(partial(ask, node_id) for node_id in random.sample(nodes, len(nodes)))
        if not answer:
            cluster_metadata.failed_update(None)
            return False
        cluster_metadata.update_metadata(answer)
        self._leave_dropped_nodes()
        return True

    def _leave_dropped_nodes(self) -> None:
        """What waits for one of them fails as on a broken connection, which aiokafka repeats at the new leader."""
        for (node_id, _), connection in list(self._conns.items()):
            if connection.connected() and not self.cluster.broker_metadata(node_id):
                connection.close()
        for attempt, node_id in list(self._connecting.items()):
            if not self.cluster.broker_metadata(node_id):
                del self._connecting[attempt]
                attempt.reschedule(self._loop.time())

    @contextmanager
    def _asking_while_late(self) -> Iterator[None]:
        timer: asyncio.TimerHandle

        def ask() -> None:
            nonlocal timer
            timer = self._loop.call_later(LATE_AFTER_S, ask)
            if time.monotonic() - self._asked_at > LATE_AFTER_S / 2:  # Many may be late at once.
                self._asked_at = time.monotonic()
                self.force_metadata_update()

        timer = self._loop.call_later(LATE_AFTER_S, ask)
        try:
            yield
        finally:
            timer.cancel()


async def _first_answer(questions: Iterable[Callable[[], Coroutine[Any, Any, T | None]]]) -> T | None:
    """Put each question once the one before has failed or is slow, and go on listening for all."""
    unasked, waiting = list(questions), set[asyncio.Task[T | None]]()
    try:
        while unasked or waiting:
            if unasked:
                waiting.add(asyncio.create_task(_or_none(unasked.pop(0))))
            patience_s = NEXT_NODE_AFTER_S if unasked else None
            done, waiting = await asyncio.wait(waiting, timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                if answer := task.result():
                    return answer
        return None
    finally:
        for task in waiting:
            task.cancel()


async def _or_none(question: Callable[[], Coroutine[Any, Any, T | None]]) -> T | None:
    try:
        return await question()
    except (KafkaError, OSError) as error:
        logger.warning("A Kafka node did not answer: %r", error)
        return None
