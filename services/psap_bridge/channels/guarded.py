"""Keeps one contact's troubles to itself."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace

from aacn import v1
from psap_bridge.channels.interface import Channel, Result, Verdict
from psap_bridge.channels.progress import Progress, Stage

MAX_CALLS_AT_ONCE = 64
STUCK_AFTER_S = 1.0
DEAD_AFTER_S = 5.0
FORGET_AFTER_S = 30.0


class Guarded:
    """A hung contact gets only so many of the bridge's attempts, and new calls do not wait on one known to be dead."""

    def __init__(self, channel: Channel, clock: Callable[[], float] = time.monotonic) -> None:
        self._channel = channel
        self._clock = clock
        self._slots = asyncio.Semaphore(MAX_CALLS_AT_ONCE)
        self._moved_at = 0.0
        self._failing: tuple[float, float] | None = None
        """When the first and the latest failure since the last success were."""

    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        if self._slots.locked() and self._clock() - self._moved_at > STUCK_AFTER_S:
            return self._noted(Result(Verdict.TRY_AGAIN, f"{MAX_CALLS_AT_ONCE} calls to it are unanswered"))
        async with self._slots:
            self._moved_at = self._clock()
            # The wait for a slot may have outlasted the lease, or the revision.
            progress = Progress.of(answered, notification)
            notification = await progress.take()
            try:
                result = await self._channel.send(notification, answered)
            except Exception as error:
                # The error's text may quote the call.
                dialled = progress.stage is not Stage.SILENT
                result = Result(Verdict.TRY_AGAIN, f"internal error: {type(error).__name__}", dialled=dialled)
        return self._noted(result)

    def _noted(self, result: Result) -> Result:
        if result.verdict is not Verdict.TRY_AGAIN:
            self._failing = None
            return result
        now = self._clock()
        since = self._failing[0] if self._failing and now - self._failing[1] < FORGET_AFTER_S else now
        self._failing = since, now
        return replace(result, verdict=Verdict.REFUSED) if now - since > DEAD_AFTER_S else result
