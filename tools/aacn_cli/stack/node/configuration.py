"""The configuration of a node's Valkey and Sentinel, as text."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from aacn.runtime.address import Address
from aacn_cli.stack.node.member import Member
from aacn_cli.stack.node.rule import Opinion

NAME = "aacn"
QUORUM = 2
DOWN_AFTER_MS = 1500
FAILOVER_TIMEOUT_MS = 2000
"""A split vote is tried again after twice this."""
SENTINEL_PERIODS_MS = {
    "ping-period": 500,
    "ask-period": 300,
    "info-period": 1000,
    "publish-period": 500,  # a deposed primary is made a replica after four of these
    "min-link-reconnect-period": 2000,
    "tilt-period": 3000,  # how long a Sentinel that was frozen stays out of elections
}
"""Sentinel's defaults suit a fail-over of half a minute. Only SENTINEL DEBUG sets these, and no file keeps them."""


@dataclass(frozen=True)
class Node:
    own: Member
    peers: tuple[Member, ...]
    folder: Path
    password: str | None = field(default=None, repr=False)
    memory_mb: int = 1024

    @property
    def sentinel_file(self) -> Path:
        return self.folder / "sentinel.conf"


@dataclass(frozen=True)
class Memory:
    """What a Sentinel wrote down before it stopped."""

    opinion: Opinion | None = None
    voted_epoch: int = 0


def remembered(sentinel_conf: str) -> Memory:
    def found(pattern: str) -> re.Match[str] | None:
        return re.search(f"^sentinel {pattern}$", sentinel_conf, re.MULTILINE)

    primary, epoch = found(rf"monitor {NAME} (\S+) (\d+) \d+"), found(rf"config-epoch {NAME} (\d+)")
    if not (primary and epoch):
        return Memory()
    current = found(r"current-epoch (\d+)")
    return Memory(Opinion(Address(primary[1], int(primary[2])), int(epoch[1])), int(current[1]) if current else 0)


def valkey(node: Node, primary: Address) -> str:
    lines = [
        *_either(node, node.own.valkey_port),
        # A receipt rests on the reply to a write, and a full store must refuse calls, never forget them.
        "appendonly yes",
        "appendfsync always",
        'save ""',
        f"maxmemory {node.memory_mb}mb",
        "maxmemory-policy noeviction",
        f"replica-announce-ip {node.own.host}",
        # The journal does not say how far replication had got, so after a start Sentinel could not tell a stale copy
        # from a fresh one. It may promote this one only once it has caught up.
        "replica-priority 0",
        "repl-diskless-sync-delay 0",
        "repl-backlog-size 16mb",
        "repl-ping-replica-period 1",
        "repl-timeout 5",
        "shutdown-timeout 2",
    ]
    if node.password:
        lines.append(f"primaryauth {_quoted(node.password)}")
    if primary != node.own.valkey:
        lines.append(f"replicaof {primary.host} {primary.port}")
    return "\n".join(lines) + "\n"


def sentinel(node: Node, memory: Memory) -> str:
    lines = [*_either(node, node.own.sentinel_port), f"sentinel myid {node.own.sentinel_id}"]
    if opinion := memory.opinion:
        epoch = max(opinion.epoch, memory.voted_epoch)
        replicas = [each.valkey for each in (node.own, *node.peers) if each.valkey != opinion.primary]
        lines += [
            f"sentinel announce-ip {node.own.host}",
            f"sentinel monitor {NAME} {opinion.primary.host} {opinion.primary.port} {QUORUM}",
            f"sentinel down-after-milliseconds {NAME} {DOWN_AFTER_MS}",
            f"sentinel failover-timeout {NAME} {FAILOVER_TIMEOUT_MS}",
            f"sentinel parallel-syncs {NAME} 2",
            f"sentinel config-epoch {NAME} {opinion.epoch}",
            f"sentinel leader-epoch {NAME} {epoch}",
            f"sentinel current-epoch {epoch}",
            # Named here, since they are otherwise learnt through a primary, which may be the one that is gone.
            *(f"sentinel known-replica {NAME} {each.host} {each.port}" for each in replicas),
            *(f"sentinel known-sentinel {NAME} {p.host} {p.sentinel_port} {p.sentinel_id}" for p in node.peers),
        ]
        if node.password:
            lines.append(f"sentinel auth-pass {NAME} {_quoted(node.password)}")
    return "\n".join(lines) + "\n"


def _either(node: Node, port: int) -> list[str]:
    return [
        f"bind {node.own.host}",
        f"bind-source-addr {node.own.host}",
        f"port {port}",
        f"dir {_quoted(str(node.folder))}",
        "locale-collate C",
        f"requirepass {_quoted(node.password)}" if node.password else "protected-mode no",
    ]


def _quoted(text: str) -> str:
    return '"' + "".join(f"\\x{byte:02x}" for byte in text.encode(errors="surrogateescape")) + '"'
