"""What a starting node becomes. Nothing here does I/O.

A node is primary only if the Sentinels name it and it has its data, or if no other node has anything to lose.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from aacn.runtime.address import Address

FAILOVER_PATIENCE_S = 8.0
"""Long enough for a split vote and its retry."""
TAKE_OVER_EPOCHS = 1_000_000
"""More than the others can have used up in failed elections, so that they follow if they ever return."""


@dataclass(frozen=True)
class Opinion:
    """Whom a Sentinel takes for the primary. The highest epoch is the latest."""

    primary: Address
    epoch: int


@dataclass(frozen=True)
class Peer:
    valkey: Address
    opinion: Opinion | None = None
    blank: bool = False
    """Its Sentinel answers and watches nothing, which only that of an empty node does."""
    leading: bool = False
    promotable: bool = False


@dataclass(frozen=True)
class Own:
    valkey: Address
    has_data: bool
    opinion: Opinion | None
    told_to_take_over: bool = False


@dataclass(frozen=True)
class Wait:
    reason: str


def decide(own: Own, peers: Sequence[Peer], waited_s: float) -> Opinion | Wait:
    """Whom to start under, which may be the node itself, or why not to start yet."""
    opinions = [each for each in (own.opinion, *(peer.opinion for peer in peers)) if each]
    latest = max(opinions, key=lambda each: each.epoch, default=None)
    silent = [str(peer.valkey) for peer in peers if not (peer.opinion or peer.blank)]

    if own.told_to_take_over and own.has_data and not any(peer.leading for peer in peers):
        return Opinion(own.valkey, (latest.epoch if latest else 0) + TAKE_OVER_EPOCHS)
    # Any fail-over took two Sentinels, so of any two, one has heard of it.
    if silent and len(opinions) < 2:
        return Wait(f"it cannot tell who is primary without an answer from {' or '.join(silent)}")
    if latest is None:
        return _first_start(own, peers)
    if latest.primary != own.valkey:
        return latest
    if not (own.has_data and own.opinion):
        return Wait("the Sentinels still name it as primary, but it has lost its data, so another must take over")
    # The Sentinels may be promoting that replica at this moment, and there would be two primaries.
    if waited_s < FAILOVER_PATIENCE_S and any(peer.promotable or peer.leading for peer in peers):
        return Wait("it was the primary, and a replica is about to take over")
    return latest


def _first_start(own: Own, peers: Sequence[Peer]) -> Opinion | Wait:
    """Both peers are empty."""
    first = min((own.valkey, *(peer.valkey for peer in peers)), key=str)
    if own.has_data or first == own.valkey:
        return Opinion(own.valkey, 1)
    return Wait(f"all three nodes are empty, and {first} is to be the first primary")
