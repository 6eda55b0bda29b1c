"""Asking one of several servers that do the same work, with requests that are safe to repeat.

A request goes to the server that last worked. The next is asked as well if that one fails, or is silent for a moment,
and the first answer counts. The first server of the list is home. While another is in use, home gets a copy of a
request now and then, which nobody waits for, and is used again once it has answered one.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, Generic, TypeVar

import structlog

from aacn.errors import UnavailableError

logger = structlog.get_logger()

HEDGE_AFTER_S = 0.5
TRY_HOME_EVERY_S = 2.0

Server = TypeVar("Server")
T = TypeVar("T")


class Hedged(Generic[Server]):
    def __init__(self, peer: str, servers: Sequence[Server]) -> None:
        self._peer = peer
        self._servers = servers
        self._in_use = 0
        self._home_tried_at_s = 0.0
        self._trial: asyncio.Task[Any] | None = None

    async def ask(self, request: Callable[[Server], Coroutine[Any, Any, T]], *, telling: bool = True) -> T:
        """Raises UnavailableError if every server does. Any other error is an answer.

        A request is not `telling` if a server that has lost its store would answer it too.
        """
        count, first = len(self._servers), self._in_use
        if count == 1:
            return await request(self._servers[0])
        if telling and first:
            self._try_home(request)
        untried = [(first + step) % count for step in range(count)]
        asked: dict[asyncio.Task[T], int] = {}
        causes: dict[int, str] = {}
        try:
            while untried or asked:
                if untried:
                    place = untried.pop(0)
                    asked[asyncio.create_task(request(self._servers[place]))] = place
                patience_s = HEDGE_AFTER_S if untried else None
                done, _ = await asyncio.wait(asked, timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    place = asked.pop(task)
                    if isinstance(error := task.exception(), UnavailableError):
                        causes[place] = str(error)
                        continue
                    if telling and place != first:
                        self._use(place)
                    return task.result()
        finally:
            for task in asked:
                task.cancel()
                task.add_done_callback(_succeeded)  # or asyncio would log a failure that nobody looked at
        raise UnavailableError("; ".join(f"address {place + 1}: {causes[place]}" for place in sorted(causes)))

    def _try_home(self, request: Callable[[Server], Coroutine[Any, Any, T]]) -> None:
        if self._trial is None and time.monotonic() - self._home_tried_at_s >= TRY_HOME_EVERY_S:
            self._home_tried_at_s = time.monotonic()
            self._trial = asyncio.create_task(request(self._servers[0]))
            self._trial.add_done_callback(self._home_tried)

    def _home_tried(self, trial: asyncio.Task[Any]) -> None:
        self._trial = None
        # A home that is slower than the hedge would be left again at once.
        if _succeeded(trial) and time.monotonic() - self._home_tried_at_s < HEDGE_AFTER_S:
            self._use(0)

    def _use(self, place: int) -> None:
        if place != self._in_use:
            self._in_use, self._home_tried_at_s = place, time.monotonic()
            logger.warning("peer_changed", peer=self._peer, address_number=place + 1)


def _succeeded(task: asyncio.Task[Any]) -> bool:
    return not task.cancelled() and task.exception() is None
