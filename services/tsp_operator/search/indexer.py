"""Keeping the catalogue up to date, in the background. Every replica does so, and the first to write a step wins."""

import asyncio
import math
import time
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from itertools import groupby

import structlog
from prometheus_client import Gauge

from aacn import v1
from aacn.store import Store
from tsp_operator.feed import CHANGES_KEPT_S, PRUNE_EVERY_S
from tsp_operator.incidents import HISTORY
from tsp_operator.search.catalogue import Catalogue
from tsp_operator.search.lines import Line, Page

logger = structlog.get_logger()

LINES_A_PAGE = 500
STRIDE = 50
"""So many records are parsed in a millisecond, which is how long the crash path may have to wait for the event loop."""
IDLE_S = 2.0
MAX_REST_S = 0.1
PAGES_A_RETENTION = 720
"""At the least. So a line outlives its incident by an hour at most, at a retention of 30 days."""
_DROPS_A_STEP = 50

COMPLETE = Gauge("aacn_catalogue_complete", "1 once the catalogue for searches covers the whole history.")


async def read_lines(incidents: Store[v1.Incident], ids: Sequence[str]) -> dict[str, Line]:
    lines: dict[str, Line] = {}
    for start in range(0, len(ids), STRIDE):
        found = await incidents.get_many(ids[start : start + STRIDE])
        lines |= {incident_id: Line.of(incident_id, incident) for incident_id, incident in found.items()}
    return lines


@dataclass
class Indexer:
    incidents: Store[v1.Incident]
    catalogue: Catalogue
    retention_s: float
    changes_kept_s: float = CHANGES_KEPT_S
    lines_a_page: int = LINES_A_PAGE
    _cramped: bool = field(default=False, init=False)

    async def work(self) -> None:
        """One step, and then a rest as long as it took: the crash path has at least half of the event loop."""
        had_one, began = bool(self.catalogue.version), time.monotonic()
        worked = await self.step()
        COMPLETE.set(self.catalogue.reached[0] == -math.inf)
        if had_one and not self.catalogue.version:
            # A replica of an earlier release breaks the seal again and again, until it has been upgraded.
            logger.warning("catalogue_begun_anew")
            await asyncio.sleep(2 * PRUNE_EVERY_S)
        await asyncio.sleep(min(time.monotonic() - began, MAX_REST_S) if worked else IDLE_S)

    async def step(self) -> bool:
        """False if there was nothing to do."""
        await self.catalogue.refresh()
        if not (version := self.catalogue.version):
            await self.catalogue.begin(self.incidents.clock.now() - self.changes_kept_s)
            return True
        return await self._drop_expired(version) or await self._read_back(version) or await self._file_changes(version)

    @property
    def _span_s(self) -> float:
        return self.retention_s / PAGES_A_RETENTION

    async def _drop_expired(self, version: bytes) -> bool:
        """The few incidents that live longer, since they changed late or are undelivered, fall under the floor."""
        horizon = time.time() - self.retention_s
        if expired := [name for name, page in self.catalogue.pages.items() if page.newest < horizon]:
            await self.catalogue.write(version, drop=expired[:_DROPS_A_STEP])
        return bool(expired)

    async def _read_back(self, version: bytes) -> bool:
        """Take in the incidents from before the catalogue, newest first."""
        if (reached := self.catalogue.reached)[0] == -math.inf:
            return False
        was_cramped, self._cramped = self._cramped, not await self.catalogue.has_room()
        if self._cramped:
            if not was_cramped:
                logger.warning("catalogue_waits_for_memory")
            return False
        history = self.incidents.descending(HISTORY, below=reached, down_to=-math.inf, stride=self.lines_a_page)
        async with aclosing(history):  # type: ignore[type-var]
            rows = await anext(history, None)
        if not rows:
            await self.catalogue.write(version, reached=(-math.inf, ""))
            return True
        lines = sorted((await read_lines(self.incidents, [incident_id for incident_id, _ in rows])).values())
        pages = [Page.of(group) for _, group in groupby(lines, lambda line: line.opened_at // self._span_s)]
        await self.catalogue.write(version, add=pages, reached=(rows[-1][1], rows[-1][0]))
        return True

    async def _file_changes(self, version: bytes) -> bool:
        """It waits for a page's worth, since a search reads the changes that are not filed yet itself."""
        before = self.incidents.clock.now() - self.changes_kept_s
        changes = await self.catalogue.changes(self.lines_a_page, before=before)
        if not changes or (len(changes) < self.lines_a_page and changes[0][1] > before - self._span_s):
            return False
        lines = await read_lines(self.incidents, [incident_id for incident_id, _ in changes])
        news = await self._not_filed(sorted(lines.values()))
        await self.catalogue.write(version, add=[Page.of(news)] if news else [], changes=changes)
        return True

    async def _not_filed(self, lines: list[Line]) -> set[Line]:
        """Most changes, such as a claim or a close, leave the line as it was."""
        news, times = set(lines), [line.opened_at for line in lines]
        for page in list(self.catalogue.pages.values()):
            if (first := bisect_left(times, page.oldest)) < len(times) and times[first] <= page.newest:
                news -= page.lines()
                await asyncio.sleep(0)
        return news
