"""A throw-away stack for synchronous code, such as a test."""

import asyncio
import secrets
import threading
from collections.abc import Coroutine, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from typing import Any, TypeVar

from google.protobuf import json_format

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import Broker
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_sim.arrivals import listening
from aacn_sim.psap import Arrival
from aacn_sim.trace import trace_call
from aacn_sim.vehicle import simulated_call
from tsp_operator.incidents import incident_store

T = TypeVar("T")


class Rig:
    endpoints: Endpoints
    """Where its parts are, for a device of your own."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._parts = AsyncExitStack()
        self._arrivals: list[Arrival] = []

    def crash(self, report: v1.CrashReport | Mapping[str, Any], *, within_s: float = 30) -> v1.PsapNotification:
        """Send a new crash as a test call, and return what the PSAP has once it is scored. A mapping is proto3 JSON."""
        sensed = report if isinstance(report, v1.CrashReport) else json_format.ParseDict(dict(report), v1.CrashReport())
        call = simulated_call(f"test-{secrets.token_hex(4)}", sensed)
        broker = Broker.from_url(self.endpoints.mqtt)
        trace = self._run(trace_call(call, broker, self._incidents, self._arrivals, within_s=within_s))
        if trace.notification is None or not trace.complete:
            raise UnavailableError(f"the PSAP did not get the scored call within {within_s:g} s")
        return trace.notification

    @property
    def received(self) -> list[v1.PsapNotification]:
        """Everything that the PSAP has got so far, from any device."""
        return [arrival.notification for arrival in list(self._arrivals)]

    async def _start(self) -> None:
        self.endpoints = (await self._parts.enter_async_context(throwaway_stack())).endpoints
        redis = await self._parts.enter_async_context(redis_client.connect(self.endpoints.redis))
        self._incidents = incident_store(redis, Settings().retention_s)
        await self._parts.enter_async_context(listening(self.endpoints.psap, self._arrivals.append))

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


@contextmanager
def running_rig() -> Iterator[Rig]:
    """Its event loop has a thread of its own, so it does not matter whether the caller has one."""
    loop = asyncio.new_event_loop()
    thread, rig = threading.Thread(target=loop.run_forever, daemon=True), Rig(loop)
    thread.start()
    try:
        rig._run(rig._start())
        yield rig
    finally:
        rig._run(rig._parts.aclose())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
