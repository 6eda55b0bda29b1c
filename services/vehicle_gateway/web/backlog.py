"""Work on its way to the disk. It goes on when its request has been answered or its sender has gone."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import structlog

from aacn.errors import UnavailableError

logger = structlog.get_logger()

T = TypeVar("T")

MAX_WAITING = 10_000
MAX_WAITING_BYTES = 32 * 1024 * 1024
DRAIN_S = 3


class Backlog:
    """No sender may hold more than `share` places, so that a wild one leaves room for the others."""

    def __init__(self, way: str, share: int) -> None:
        self._way = way
        self._share = share
        self._tasks: dict[asyncio.Task[Any], tuple[str, int]] = {}
        self._held: Counter[str] = Counter()
        self._bytes = 0

    def start(self, sender: str, size: int, work: Callable[[], Coroutine[Any, Any, T]]) -> asyncio.Task[T]:
        """Raises UnavailableError if there is no room."""
        if self._held[sender] >= self._share:
            raise UnavailableError(f"{self._share} messages of this sender already wait for the disk")
        if len(self._tasks) >= MAX_WAITING or self._bytes + size > MAX_WAITING_BYTES:
            raise UnavailableError("too many messages wait for the disk")
        task = asyncio.create_task(work())
        self._tasks[task] = sender, size
        self._held[sender] += 1
        self._bytes += size
        task.add_done_callback(self._finish)
        return task

    async def drain(self) -> None:
        """As the process ends. What cannot be stored even now is named in the log."""
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=DRAIN_S)
        for task, (sender, _) in list(self._tasks.items()):
            if task.cancel():
                logger.error("never_stored", way=self._way, sender=sender)

    def abandon(self) -> None:
        """As the process ends, for work that nobody waits for or that its sender will ask for again."""
        for task in self._tasks:
            task.cancel()

    def _finish(self, task: asyncio.Task[Any]) -> None:
        sender, size = self._tasks.pop(task)
        self._bytes -= size
        self._held[sender] -= 1
        if not self._held[sender]:
            del self._held[sender]
        if not task.cancelled() and (error := task.exception()):
            logger.error("never_stored", way=self._way, sender=sender, cause=type(error).__name__)
