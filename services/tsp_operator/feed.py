"""Incidents as they change, whichever replica changed them. One poll serves all watchers, and none runs without any."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from aacn import v1
from aacn.errors import UnavailableError
from aacn.store import Store
from tsp_operator.incidents import CHANGED, HISTORY

POLL_S = 0.25
OVERLAP_S = 2.0
"""For a write that lands late, or from a replica whose clock is a little behind."""
CHANGES_KEPT_S = 10 * OVERLAP_S
"""A change stays in its listing for this long. Then the indexer of the history takes it out."""
MAX_WATCHERS = 200
MAX_BACKLOG = 40
MAX_CHANGES_A_POLL = 1000
PRUNE_EVERY_S = 10

_Watcher = asyncio.Queue[list[v1.Incident] | None]


class Feed:
    def __init__(self, incidents: Store[v1.Incident]) -> None:
        self._incidents = incidents
        self._watchers: set[_Watcher] = set()
        self._seen: set[tuple[str, float]] = set()
        self._polled_at = 0.0

    @contextmanager
    def watch(self) -> Iterator[AsyncIterator[list[v1.Incident]]]:
        """A batch after each poll, empty if nothing changed. It raises UnavailableError rather than skip a change."""
        if len(self._watchers) >= MAX_WATCHERS:
            raise UnavailableError(f"there are already {MAX_WATCHERS} watchers")
        watcher: _Watcher = asyncio.Queue()

        async def batches() -> AsyncIterator[list[v1.Incident]]:
            while (batch := await watcher.get()) is not None:
                yield batch
            raise UnavailableError("the watch has missed changes")

        if not self._watchers:
            self._polled_at = self._incidents.clock.now()
        self._watchers.add(watcher)
        try:
            yield batches()
        finally:
            self._watchers.discard(watcher)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(POLL_S)
            if self._watchers:
                try:
                    self._publish(await self._poll())
                except UnavailableError:
                    self._publish(None)

    async def _poll(self) -> list[v1.Incident]:
        now = self._incidents.clock.now()
        since, self._polled_at = min(self._polled_at, now) - OVERLAP_S, now
        pages = self._incidents.descending(CHANGED, below=(math.inf, ""), down_to=since, stride=MAX_CHANGES_A_POLL)
        recent = {row async for rows in pages for row in rows}
        news, self._seen = recent - self._seen, recent
        if len(news) > MAX_CHANGES_A_POLL:
            raise UnavailableError("too much has changed")
        return list((await self._incidents.get_many([each for each, _ in news])).values())

    def _publish(self, batch: list[v1.Incident] | None) -> None:
        for watcher in list(self._watchers):
            if batch is None or watcher.qsize() >= MAX_BACKLOG:
                self._watchers.discard(watcher)
                watcher.put_nowait(None)
            else:
                watcher.put_nowait(batch)


async def prune(incidents: Store[v1.Incident], retention_s: float) -> None:
    """Take expired incidents out of all listings."""
    await asyncio.sleep(min(PRUNE_EVERY_S, retention_s))
    await incidents.forget_expired(HISTORY, below=time.time() - retention_s)
