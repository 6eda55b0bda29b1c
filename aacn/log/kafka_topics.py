"""How the topics and their records are laid out on Kafka."""

from collections.abc import Iterable
from typing import Protocol

from aacn.log.interface import Record
from aacn.log.topics import GROUPS, Topic

FORMAT = ("format", b"1")
FILLER = ("format", b"filler")
"""Marks an empty record, whose only purpose is to make the broker start a new file."""

MAX_REJECTED_BYTES = 128 * 1024 * 1024


class Entry(Protocol):
    """What aiokafka's records and Faust's messages have in common."""

    partition: int
    offset: int
    key: bytes | None
    value: bytes | None

    @property
    def headers(self) -> Iterable[tuple[str, bytes]]: ...


def records_of(entries: Iterable[Entry]) -> list[Record]:
    return [
        Record((entry.key or b"").decode(errors="replace"), entry.value or b"")
        for entry in entries
        if FILLER not in entry.headers
    ]


def segment_s(retention_s: float) -> float:
    """Kafka deletes whole files, so each may span only a small part of the retention time."""
    return min(retention_s / 30, 3600)


def topic_config(topic: Topic, *, replicas: int, retention_s: float) -> dict[str, str]:
    config: dict[str, object] = {
        "cleanup.policy": "delete",
        "min.insync.replicas": replicas // 2 + 1,
        "unclean.leader.election.enable": "false",
        # Replicas may share a host or a power supply, so each syncs as Redis does.
        "flush.messages": 1,
        "segment.ms": max(1, round(segment_s(retention_s) * 1000)),
        "retention.ms": -1,
        "retention.bytes": -1,
    }
    if not GROUPS[topic]:
        # A file's age is that of its newest record.
        config["retention.ms"] = round((retention_s - segment_s(retention_s)) * 1000)
    if topic is Topic.REJECTED:
        config |= {"retention.bytes": MAX_REJECTED_BYTES, "segment.bytes": MAX_REJECTED_BYTES // 8}
    return {name: str(value) for name, value in config.items()}
