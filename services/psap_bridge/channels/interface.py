"""What the fail-over expects of a channel."""

from collections.abc import Callable
from dataclasses import dataclass, field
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
    dialled: bool = field(default=False, compare=False)
    """The failure took up an emergency line, so each next try waits longer."""
    revision: int = field(default=0, compare=False)
    """The revision that was delivered, if the channel took a newer one than it was given."""


class Channel(Protocol):
    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        """Try once, with a deadline. Many calls may be under way, but only one for an incident.

        `answered` is a `Progress`, through which a call that lasts tells how it stands and learns of newer revisions.
        A channel that only calls it says that a PSAP is listening, and that no other is to be called meanwhile.
        On cancellation, withdraw the call and return promptly.
        """
