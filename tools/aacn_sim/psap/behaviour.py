"""The ways in which a simulated PSAP can take a call."""

from enum import StrEnum

SLOW_S = 5.0
BUSY_FOR_S = 30


class Behaviour(StrEnum):
    NORMAL = "normal"
    SLOW = "slow"
    """Takes the call after a delay."""
    BUSY = "busy"
    """HTTP 503 or SIP 486, with Retry-After."""
    LEGACY = "legacy"
    """Takes no data: HTTP 415, and a SIP call is answered without an acknowledgement and listened to."""
    HANGING = "hanging"
    """Keeps the connection and never answers."""
    DEAD = "dead"
    """Drops the connection."""
