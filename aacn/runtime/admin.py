"""/healthz, /readyz and /metrics."""

import asyncio
from collections.abc import Awaitable, Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from aacn.errors import UnavailableError

Probe = Callable[[], Awaitable[object]]
"""Raises UnavailableError if what it looks at is out of order."""

PROBE_TIMEOUT_S = 2


class Admin:
    def __init__(self) -> None:
        self.started = False
        self.needs: dict[str, Probe] = {}
        self.gauge_readers: list[Probe] = []

    def app(self) -> web.Application:
        app = web.Application()
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/readyz", self._readyz)
        app.router.add_get("/metrics", self._metrics)
        return app

    async def _healthz(self, _request: web.Request) -> web.Response:
        # A task that dies takes the process with it, so a process that answers is whole.
        return web.json_response({"healthy": True})

    async def _readyz(self, _request: web.Request) -> web.Response:
        needs = dict(self.needs)
        states = dict(zip(needs, await asyncio.gather(*map(_state, needs.values())), strict=True))
        ready = self.started and all(state == "ok" for state in states.values())
        return web.json_response({"ready": ready, "needs": states}, status=200 if ready else 503)

    async def _metrics(self, _request: web.Request) -> web.Response:
        await asyncio.gather(*map(_state, self.gauge_readers))
        return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


async def _state(probe: Probe) -> str:
    try:
        await asyncio.wait_for(probe(), PROBE_TIMEOUT_S)
    except (UnavailableError, TimeoutError) as error:
        return str(error) or "no answer"
    return "ok"
