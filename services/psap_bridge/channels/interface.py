"""What the fail-over expects of a channel."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from aacn import v1


class Verdict(Enum):
    DELIVERED = auto()
    TRY_AGAIN = auto()
    """It may work in a moment: no connection, no answer, a server error."""
    REFUSED = auto()
    """Trying again soon will not help, so the next PSAP is called at once."""
    NEEDS_VOICE = auto()
    """Only a person can tell this PSAP."""


@dataclass(frozen=True)
class Result:
    verdict: Verdict
    reason: str = ""
    """It is logged, so it holds nothing of the crash and no secret."""
    retry_after_s: float = 0


class Channel(Protocol):
    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        """Try once, with a deadline. Many calls may be under way, but only one for an incident.

        If a PSAP answers well before it has the message, as when it must be spoken, call `answered` at that moment,
        so that no other PSAP is called meanwhile. On cancellation, withdraw the call and return promptly.
        """
