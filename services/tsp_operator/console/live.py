"""The queue and the voice lines as server-sent events: all of them once, then what changes."""

import asyncio
import json
import math
import time
from contextlib import suppress

from aiohttp import web

from aacn import v1
from aacn.errors import UnavailableError
from aacn.store.clock import STEP_S, wall_offset_s
from tsp_operator.console import views
from tsp_operator.console.accounts import Accounts
from tsp_operator.console.guard import SESSION
from tsp_operator.console.health import Health
from tsp_operator.desk import MAX_PAGE, Desk
from tsp_operator.feed import Feed
from tsp_operator.voice.board import Board

PULSE_S = 2
"""A page that hears nothing for a few of these says that it is cut off."""
EXTEND_EVERY_S = 600
_ROWS_AT_A_TIME = 50


class Live:
    def __init__(self, desk: Desk, feed: Feed, accounts: Accounts, health: Health, board: Board | None = None) -> None:
        self._board = board
        self._desk = desk
        self._feed = feed
        self._accounts = accounts
        self._health = health

    async def stream(self, request: web.Request) -> web.StreamResponse:
        response, session = (
            web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}),
            request[SESSION],
        )

        async def send(event: str, data: object) -> None:
            await response.write(f"retry: 1000\nevent: {event}\ndata: {json.dumps(data)}\n\n".encode())

        with self._feed.watch() as batches:
            offset_s, queue = wall_offset_s(), await self._queue()
            await response.prepare(request)
            pulsed_at = extended_at = -math.inf
            voice_news = self._board.follow() if self._board else lambda: None
            # However it ends, the page reconnects and starts afresh.
            with suppress(UnavailableError, ConnectionError):
                await send("queue", await _rows(queue))
                async for batch in batches:
                    if batch:
                        await send("changed", await _rows(batch))
                    if lines := voice_news():
                        await send("voice", lines)
                    if abs(wall_offset_s() - offset_s) > STEP_S:
                        # The clock has stepped, and with it the end of every hold that the page counts down to.
                        offset_s, pulsed_at = wall_offset_s(), -math.inf
                        await send("queue", await _rows(await self._queue()))
                    if (now := time.monotonic()) - pulsed_at >= PULSE_S:
                        if not await self._accounts.holder("session", session):
                            break
                        if now - extended_at >= EXTEND_EVERY_S:
                            extended_at = now
                            await self._accounts.extend(session)
                        pulsed_at = now
                        count, problems = await self._desk.open_count(), self._problems()
                        await send("pulse", {"now": time.time(), "open": count, "problems": problems})
        return response

    def _problems(self) -> list[str]:
        """The board knows at once when voice_exchange is lost, and says what follows from that."""
        found = self._health.problems()
        if self._board and (voice := self._board.problems()):
            return [each for each in found if not each.startswith("voice_exchange")] + voice
        return found

    async def _queue(self) -> list[v1.Incident]:
        return list((await self._desk.list(v1.ListIncidentsRequest(open_only=True, limit=MAX_PAGE))).incidents)


async def _rows(incidents: list[v1.Incident]) -> list[object]:
    rows: list[object] = []
    for start in range(0, len(incidents), _ROWS_AT_A_TIME):
        rows += map(views.row, incidents[start : start + _ROWS_AT_A_TIME])
        await asyncio.sleep(0)  # the crash path shares this event loop
    return rows
