"""The simulated PSAP's HTTP side: a webhook that records calls, and a feed of them."""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import structlog
from aiohttp import web
from google.protobuf import json_format

from aacn import v1
from aacn.mqtt.wire import MAX_MESSAGE_BYTES
from aacn.runtime.address import Address
from aacn.runtime.exposure import is_loopback
from aacn.runtime.http import serve_http
from aacn.sip.ng911.veds import VEDS_TYPE
from aacn_sim.psap.arrival import Arrival
from aacn_sim.psap.behaviour import BUSY_FOR_S, SLOW_S, Behaviour
from aacn_sim.psap.documents import read_notification
from aacn_sim.psap.lost import SimulatedLost

logger = structlog.get_logger()

LONG_POLL_S = 10
PAGE_CALLS = 500
_ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)
_TURNING_AWAY = (Behaviour.BUSY, Behaviour.LEGACY, Behaviour.HANGING, Behaviour.DEAD, Behaviour.UNAVAILABLE)


class SimulatedPsap:
    """Keeps the newest `capacity` arrivals. A call that it fails or leaves hanging is not recorded."""

    def __init__(
        self,
        capacity: int = 100_000,
        on_arrival: Callable[[Arrival], object] = lambda _arrival: None,
        on_declined: Callable[[str], object] = lambda _text: None,
    ) -> None:
        self.behaviour = Behaviour.NORMAL
        self.slow_s = SLOW_S
        self._on_arrival = on_arrival
        self._on_declined = on_declined
        self.arrivals: deque[Arrival] = deque(maxlen=capacity)
        self.attempts = 0
        self.lost = SimulatedLost()
        self._total = 0
        self._run = secrets.token_hex(8)
        self._failure_status: int | None = None
        self._answering = asyncio.Event()
        self._answering.set()
        self._news = asyncio.Event()

    def behave(self, behaviour: Behaviour) -> None:
        """From the next call on, by webhook and by SIP."""
        self.behaviour, self._failure_status = behaviour, None
        if behaviour is Behaviour.HANGING:
            self._answering.clear()
        else:
            self._answering.set()

    def fail(self, status: int = 503) -> None:
        """Answer every webhook call with this HTTP status."""
        self._failure_status = status

    def hang(self) -> None:
        self.behave(Behaviour.HANGING)

    def recover(self) -> None:
        self.behave(Behaviour.NORMAL)

    def record(self, notification: v1.PsapNotification) -> None:
        arrival = Arrival(notification, time.time())
        self.arrivals.append(arrival)
        self._total += 1
        self._wake_watchers()
        logger.info("call", incident_id=notification.incident_id, revision=notification.revision)
        self._on_arrival(arrival)

    def decline(self, channel: str) -> None:
        self._on_declined(f"A {channel} call came. Its data was not taken, for the behaviour is {self.behaviour}.")

    @asynccontextmanager
    async def serve(self, address: Address = _ANY_LOOPBACK_PORT) -> AsyncIterator[str]:
        """Yield the base URL. The webhook is at /webhook."""
        app = web.Application(client_max_size=MAX_MESSAGE_BYTES)
        app.router.add_post("/webhook", self._webhook)
        app.router.add_post("/lost", self.lost.handle)
        app.router.add_get("/calls", self._calls)
        app.router.add_get("/readyz", self._readyz)
        if is_loopback(address.host):  # it asks nobody who they are
            app.router.add_post("/behaviour", self._behaviour)
        async with serve_http(app, address) as bound:
            try:
                yield f"http://{bound}"
            finally:
                # Requests that are still waiting would hold up the stop.
                self._answering.set()
                self._wake_watchers()

    async def _webhook(self, request: web.Request) -> web.Response:
        body = await request.read()
        self.attempts += 1
        if self.behaviour is Behaviour.SLOW:
            await asyncio.sleep(self.slow_s)
        elif self.behaviour in _TURNING_AWAY:
            return await self._turn_away(request)
        if self._failure_status:
            return web.Response(status=self._failure_status)
        try:
            is_veds = request.content_type == VEDS_TYPE.lower()
            # Strictly: a field from outside Table 7 is a leak, and must not pass unnoticed.
            notification = read_notification(body) if is_veds else json_format.Parse(body, v1.PsapNotification())
        except (json_format.ParseError, ValueError) as error:
            raise web.HTTPBadRequest(text=f"not a PsapNotification: {error}") from None
        if not notification.incident_id:
            raise web.HTTPBadRequest(text="not a PsapNotification: no incidentId")
        self.record(notification)
        return web.Response(status=204)

    async def _turn_away(self, request: web.Request) -> web.Response:
        self.decline("webhook")
        if self.behaviour is Behaviour.BUSY:
            return web.Response(status=503, headers={"Retry-After": str(BUSY_FOR_S)})
        if self.behaviour is Behaviour.UNAVAILABLE:
            return web.Response(status=503)
        if self.behaviour is Behaviour.LEGACY:
            return web.Response(status=415)
        if self.behaviour is Behaviour.DEAD and request.transport:
            request.transport.abort()
        await self._answering.wait()
        return web.Response(status=504)

    async def _behaviour(self, request: web.Request) -> web.Response:
        if "Origin" in request.headers:
            raise web.HTTPForbidden(text="a web page may not change the behaviour\n")
        try:
            self.behave(Behaviour((await request.read()).decode().strip()))
        except ValueError:
            raise web.HTTPBadRequest(text=f"the body must be one of: {', '.join(Behaviour)}\n") from None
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
        form = Arrival.packed if "packed" in request.query else Arrival.to_json
        calls = [{"number": each + 1, **form(self.arrivals[each - forgotten])} for each in numbers]
        return web.json_response({"run": self._run, "calls": calls})

    async def _readyz(self, _request: web.Request) -> web.Response:
        return web.json_response({"ready": True})

    def _wake_watchers(self) -> None:
        self._news.set()
        self._news = asyncio.Event()
