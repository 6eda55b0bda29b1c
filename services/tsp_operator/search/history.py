"""A search of the history: through the catalogue as far as that reaches, and record by record below it."""

import asyncio
import math
from bisect import bisect_right
from collections.abc import AsyncIterator
from dataclasses import replace
from operator import attrgetter

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.store import Store
from tsp_operator.incidents import HISTORY
from tsp_operator.search.catalogue import Catalogue, Change
from tsp_operator.search.indexer import LINES_A_PAGE, STRIDE, read_lines
from tsp_operator.search.lines import Line, Page, Place, Query

MAX_UNFILED = 20_000
"""With more changes than this, the indexer is far behind, and a search does without the catalogue."""


class History:
    def __init__(self, incidents: Store[v1.Incident], catalogue: Catalogue | None = None) -> None:
        self._incidents = incidents
        self._catalogue = catalogue
        self._unfiled: dict[Change, Line] = {}
        """From the last search, since an export makes one for every hundred rows."""

    async def search(self, query: Query, limit: int) -> list[tuple[Place, v1.Incident]]:
        """Newest first."""
        matches = []
        async for places in self._places(query):
            for start in range(0, len(places), STRIDE):
                some = places[start : start + STRIDE]
                found = await self._incidents.get_many([incident_id for _, incident_id in some])
                for opened_at, incident_id in some:
                    incident = found.get(incident_id)
                    # An id may have been used again since its line was filed.
                    if incident and unix_s(incident.opened_at) == opened_at and query.matches(incident_id, incident):
                        matches.append(((opened_at, incident_id), incident))
                        if len(matches) == limit:
                            return matches
        return matches

    async def _places(self, query: Query) -> AsyncIterator[list[Place]]:
        """Those of all matches, and perhaps more."""
        pages, floor = await self._pages() if query.needles else ([], math.inf)
        async for places in _leads(pages, replace(query, since=max(query.since, math.nextafter(floor, math.inf)))):
            yield places
        below = min(query.below, (math.nextafter(floor, math.inf), ""))
        if floor > -math.inf:
            async for rows in self._incidents.descending(HISTORY, below=below, down_to=query.since, stride=5 * STRIDE):
                yield [(opened_at, incident_id) for incident_id, opened_at in rows]

    async def _pages(self) -> tuple[list[Page], float]:
        """They cover every incident that was opened after the time that comes with them."""
        if not self._catalogue:
            return [], math.inf
        # In this order: a change that had already left the listing is then in a page.
        changes = await self._catalogue.changes(MAX_UNFILED)
        await self._catalogue.refresh()
        pages, floor = list(self._catalogue.pages.values()), self._catalogue.floor
        if len(changes) == MAX_UNFILED or floor == math.inf:
            return [], math.inf
        known = {change: self._unfiled[change] for change in changes if change in self._unfiled}
        read = await read_lines(self._incidents, [change[0] for change in changes if change not in known])
        self._unfiled = known | {change: read[change[0]] for change in changes if change[0] in read}
        lines = list(self._unfiled.values())
        for start in range(0, len(lines), LINES_A_PAGE):
            pages.append(Page.of(lines[start : start + LINES_A_PAGE]))
            await asyncio.sleep(0)
        return pages, floor


async def _leads(pages: list[Page], query: Query) -> AsyncIterator[list[Place]]:
    """Newest first, and each once. Pages overlap in time, so a lead waits until no later page could come before it."""
    waiting: list[Place] = []
    for page in sorted(pages, key=attrgetter("newest"), reverse=True):
        if page.oldest > query.below[0] or page.newest < query.since:
            continue
        if len(waiting) - (ready := bisect_right(waiting, page.newest, key=lambda place: place[0])) >= STRIDE:
            yield list(dict.fromkeys(reversed(waiting[ready:])))
            del waiting[ready:]
        if leads := page.leads(query):
            waiting = sorted(waiting + leads)
        await asyncio.sleep(0)  # for the crash path, which shares the event loop
    yield list(dict.fromkeys(reversed(waiting)))
