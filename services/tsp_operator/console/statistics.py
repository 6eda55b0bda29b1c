"""The supervisor's figures, by day.

The page says where its days begin, so that they are the operator's own, summer time included. The history is read a
few incidents at a time, and for one request at a time, because the crash path shares this event loop.
"""

import asyncio
import time
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from aiohttp import web

from aacn.errors import InputError
from tsp_operator.desk import Desk
from tsp_operator.tally import Tally

MAX_DAYS = 92
MAX_DAY_S = 26 * 3600
MAX_CALLS_A_DAY = 50_000
BUDGET_S = 2.0
"""After this, a request begins no further day, and says so. The next goes on from there."""
BUSY_DAY, KEPT_S, MAX_KEPT = 500, 300, 1000
"""The figures of a day with so many calls are kept this long. A quiet day is counted afresh each time."""

Span = tuple[int, int]
Day = dict[str, Any]


@dataclass
class Statistics:
    desk: Desk
    retention_s: float
    budget_s: float = BUDGET_S
    max_calls_a_day: int = MAX_CALLS_A_DAY
    _kept: dict[Span, Day] = field(default_factory=dict, init=False)
    _counting: asyncio.Lock = field(default_factory=asyncio.Lock, init=False)

    async def answer(self, request: web.Request) -> web.Response:
        return web.json_response(await self.by_day(spans(request.query.get("midnights", ""))))

    async def by_day(self, wanted: list[Span]) -> dict[str, Any]:
        """The newest days come first to be counted, and last in the answer."""
        kept_since = time.time() - self.retention_s
        left, days = [span for span in wanted if span[1] > kept_since], list[Day]()
        async with self._counting:
            self._kept = {span: day for span, day in self._kept.items() if 0 <= time.time() - day["countedAt"] < KEPT_S}
            spent_s, gained = 0.0, False
            while left:
                if (day := self._kept.get(left[-1])) is None:
                    # Only a day that is kept brings the next request any further.
                    if gained and spent_s >= self.budget_s:
                        break
                    began = time.monotonic()
                    day = await self._count(left[-1])
                    spent_s, gained = spent_s + time.monotonic() - began, gained or left[-1] in self._kept
                days.append(day)
                left.pop()
        return {"days": days[::-1], "daysLeft": len(left), "keptSince": kept_since}

    async def _count(self, span: Span) -> Day:
        live, tests, calls, partial = Tally(), Tally(), 0, False
        async for incidents in self.desk.opened_between(*span):
            room = self.max_calls_a_day - calls
            for incident in incidents[:room]:
                (tests if incident.notification.test or incident.reported.report.test else live).add(incident)
            calls += len(incidents[:room])
            if partial := len(incidents) > room:
                break
        day: Day = {"start": span[0], "countedAt": time.time(), "partial": partial}
        day |= {"live": live.summary(), "tests": tests.summary()}
        if calls >= BUSY_DAY:
            if len(self._kept) >= MAX_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[span] = day
        return day


def spans(midnights: str) -> list[Span]:
    parts = midnights.split(",")
    if 2 <= len(parts) <= MAX_DAYS + 1 and all(each.isascii() and each.isdigit() and len(each) < 12 for each in parts):
        found = list(pairwise(map(int, parts)))
        if all(0 < end - start <= MAX_DAY_S for start, end in found):
            return found
    raise InputError(f"midnights must be the Unix times between 1 to {MAX_DAYS} days, in order and with commas")
