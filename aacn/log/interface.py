"""What a service may expect of the log. tests/integration/log/test_log_contract.py holds each adapter to it."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from aacn.log.topics import Topic

MAX_BATCH = 200


@dataclass(frozen=True, slots=True)
class Record:
    key: str
    value: bytes
    fingerprint: bytes = field(default=b"", compare=False)
    """If given, the log may leave the record out when it has lately taken one with the same. Readers do not get it."""


Handler = Callable[[Sequence[Record]], Awaitable[None]]


class Log(Protocol):
    """At-least-once delivery. All but `consume` raise UnavailableError when the server does not confirm."""

    async def append(self, topic: Topic, records: Sequence[Record]) -> None:
        """Return once the records are durable."""

    async def consume(self, topic: Topic, group: str, handle: Handler) -> None:
        """Until cancelled, hand this member's share of the topic to `handle`, a batch at a time.

        A batch is whatever is waiting, up to MAX_BATCH. It is acknowledged, whole, when `handle` returns; there is
        no acknowledging a single record, because Kafka has none. While `handle` raises UnavailableError it gets the
        same batch again. A dead member's batch goes to another, so records may repeat or come out of order.
        """

    async def lag(self, topic: Topic, group: str) -> int:
        """Count the records that the group has not acknowledged."""

    async def newest(self, topic: Topic, limit: int) -> list[Record]:
        """Read the last records of a topic that no group reads, oldest first."""

    async def ping(self) -> None:
        """Check that the server answers."""
