"""What passes between a channel and the fail-over while one call lasts."""

import asyncio
import math
import time
from collections.abc import Callable
from enum import Enum, auto

from aacn import v1


class Stage(Enum):
    SILENT = auto()
    RINGING = auto()
    """It has a place in the PSAP's queue, which it must keep."""
    ANSWERED = auto()
    """The line is open, but nobody has shown yet that they have the message."""
    SOLE = auto()
    """The channel asks that no other PSAP be called until it has ended."""


class Permit:
    """The lease as this process knows it. It lapses by itself, whether or not Redis can be asked."""

    def __init__(self, lapses_at: float = math.inf) -> None:
        self._lapses_at = lapses_at
        self._extended = asyncio.Event()

    @property
    def valid(self) -> bool:
        return time.monotonic() < self._lapses_at

    def extend(self, lapses_at: float) -> None:
        self._lapses_at = lapses_at
        self._extended.set()

    def revoke(self) -> None:
        self._lapses_at = -math.inf

    async def wait(self) -> None:
        while not self.valid:
            self._extended.clear()
            await self._extended.wait()


class Progress:
    """`retract` is for a PSAP that takes back its word for a revision after the channel has returned."""

    def __init__(
        self,
        notification: v1.PsapNotification,
        permit: Permit | None = None,
        on_change: Callable[[], object] = lambda: None,
        retract: Callable[[int], object] = lambda _revision: None,
    ) -> None:
        self.newest = notification
        self.taken_revision = notification.revision
        self.permit = permit or Permit()
        self.stage, self.reason = Stage.SILENT, "no answer yet"
        self.retract = retract
        self._on_change = on_change

    @classmethod
    def of(cls, answered: Callable[[], object], notification: v1.PsapNotification) -> "Progress":
        """A caller that passed a plain function is told through it when the call is answered."""
        if isinstance(answered, Progress):
            return answered
        progress: Progress = cls(notification, on_change=lambda: progress.stage is Stage.ANSWERED and answered())
        return progress

    def __call__(self) -> None:
        self.report(Stage.SOLE, "it is listening")

    def report(self, stage: Stage, reason: str) -> None:
        changed, self.stage, self.reason = stage is not self.stage, stage, reason
        if changed:
            self._on_change()

    async def take(self) -> v1.PsapNotification:
        """The revision to send now. Without the lease, another bridge may have sent a newer one, so this waits."""
        await self.permit.wait()
        self.taken_revision = self.newest.revision
        return self.newest
