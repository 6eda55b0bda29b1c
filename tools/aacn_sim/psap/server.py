"""The simulated PSAP's HTTP side: a webhook that records calls, and a feed of them."""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import structlog
from aiohttp import web
from google.protobuf import json_format

from aacn import v1
from aacn.address import Address
from aacn.runtime.http import serve_http
from aacn.wire import MAX_MESSAGE_BYTES
from aacn_sim.psap.arrival import Arrival

logger = structlog.get_logger()

LONG_POLL_S = 10
PAGE_CALLS = 500
_ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)


class SimulatedPsap:
    """Keeps the newest `capacity` arrivals. A call that it fails or leaves hanging is not recorded."""

    def __init__(self, capacity: int = 100_000) -> None:
        self.arrivals: deque[Arrival] = deque(maxlen=capacity)
        self.attempts = 0
        self._total = 0
        self._run = secrets.token_hex(8)
        self._failure_status: int | None = None
        self._answering = asyncio.Event()
        self._answering.set()
        self._news = asyncio.Event()

    def fail(self, status: int = 503) -> None:
        """Answer every call with this HTTP status."""
        self._failure_status = status

    def hang(self) -> None:
        """Answer no call."""
        self._answering.clear()

    def recover(self) -> None:
        self._failure_status = None
        self._answering.set()

    @asynccontextmanager
    async def serve(self, address: Address = _ANY_LOOPBACK_PORT) -> AsyncIterator[str]:
        """Yield the base URL. The webhook is at /webhook."""
        app = web.Application(client_max_size=MAX_MESSAGE_BYTES)
        app.router.add_post("/webhook", self._webhook)
        app.router.add_get("/calls", self._calls)
        app.router.add_get("/readyz", self._readyz)
        async with serve_http(app, address) as bound:
            try:
                yield f"http://{bound}"
            finally:
                # Requests that are still waiting would hold up the stop.
                self._answering.set()
                self._wake_watchers()

    async def _webhook(self, request: web.Request) -> web.Response:
        body = await request.read()
        received_at = time.time()
        self.attempts += 1
        if not self._answering.is_set():
            await self._answering.wait()
            return web.Response(status=504)
        if self._failure_status:
            return web.Response(status=self._failure_status)
        try:
            # Strictly: a field from outside Table 7 is a leak, and must not pass unnoticed.
            notification = json_format.Parse(body, v1.PsapNotification())
        except (json_format.ParseError, ValueError) as error:
            raise web.HTTPBadRequest(text=f"not a PsapNotification: {error}") from None
        if not notification.incident_id:
            raise web.HTTPBadRequest(text="not a PsapNotification: no incidentId")
        self.arrivals.append(Arrival(notification, received_at))
        self._total += 1
        self._wake_watchers()
        logger.info("call", incident_id=notification.incident_id, revision=notification.revision)
        return web.Response(status=204)

    async def _calls(self, request: web.Request) -> web.Response:
        """Answer with the calls after number `after`, waiting a while if there are none.

        Numbers start over with each process. A watcher sends back `run`, and starts over too if that has changed.
        """
        try:
            after = int(request.query.get("after", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="after must be a whole number") from None
        if request.query.get("run", self._run) != self._run:
            after = 0
        if after >= self._total:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), LONG_POLL_S)
        forgotten = self._total - len(self.arrivals)
        numbers = range(max(after, forgotten), self._total)[:PAGE_CALLS]
        calls = [{"number": each + 1, **self.arrivals[each - forgotten].to_json()} for each in numbers]
        return web.json_response({"run": self._run, "calls": calls})

    async def _readyz(self, _request: web.Request) -> web.Response:
        return web.json_response({"ready": True})

    def _wake_watchers(self) -> None:
        self._news.set()
        self._news = asyncio.Event()
