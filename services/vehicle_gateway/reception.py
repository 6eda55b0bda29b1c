"""Takes one call to the disk, for a device that waits on its own connection to hear that it is there."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import nullcontext, suppress
from typing import TypeVar

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt.wire import VehicleTopic
from aacn.runtime.retry import until_confirmed
from vehicle_gateway.direct import goes_direct
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.intake import count_stored
from vehicle_gateway.last_resort import LastResort
from vehicle_gateway.records import Forward, begin_traces
from vehicle_gateway.registry.store import Registry

T = TypeVar("T")

AT_ONCE = 32

Reading = Callable[[v1.RegisteredVehicle | None], v1.ReportedCrash]
"""Makes the call, given the vehicle's entry in the registry: see `reading.admit`. It may run more than once."""


class Reception:
    """Whoever uses it bounds the number of calls that wait."""

    def __init__(
        self,
        registry: Registry,
        clerk: Clerk,
        to_log: Forward,
        to_bridge: Forward,
        last_resort: LastResort | None = None,
    ) -> None:
        self._registry = registry
        self._clerk = clerk
        self._to_log, self._to_bridge = to_log, to_bridge
        self._last_resort = last_resort
        # Each step has its own places, so that neither mode waits for the other's next stage.
        self._places = {step: asyncio.Semaphore(AT_ONCE) for step in ("registry", "file", "store", "direct")}

    async def take(
        self, topic: VehicleTopic, read: Reading, on_filed: Callable[[v1.ReportedCrash], object] = lambda _crash: None
    ) -> v1.ReportedCrash:
        """Return the call as it went on, once it is on disk, however long that takes. Raises only what `read` does.

        The kind of `topic` is "direct" for direct mode. `on_filed` learns the incident as early as it is known.
        """

        async def read_registered() -> v1.ReportedCrash:
            return read((await self._registry.by_ids([topic.vehicle_id])).get(topic.vehicle_id))

        async def offer() -> None:
            crash = read(None)
            with suppress(UnavailableError):
                crash = await read_registered()
            if self._last_resort:
                on_filed((await self._last_resort.offer([(topic, crash)]))[0])

        with self._last_resort.holding.during(offer) if self._last_resort else nullcontext():
            crash = await self._step("registry", read_registered)
            with begin_traces([crash]):
                (filed,) = await self._step("file", lambda: self._clerk.file([(topic, crash)]))
                on_filed(filed)
                if goes_direct(topic, filed):
                    await self._step("direct", lambda: self._to_bridge([filed]))
                else:
                    await self._step("store", lambda: self._to_log([filed]))
        count_stored(filed)
        return filed

    async def _step(self, name: str, work: Callable[[], Awaitable[T]]) -> T:
        async def attempt() -> T:
            async with self._places[name]:
                return await work()

        return await until_confirmed(name, attempt)
