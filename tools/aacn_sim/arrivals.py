"""Following a simulated PSAP in the background."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aacn_sim.psap import Arrival, watch_psap


@asynccontextmanager
async def listening(psap_url: str | None, on_arrival: Callable[[Arrival], object]) -> AsyncIterator[None]:
    """Pass on each arrival at that PSAP, if there is one. If watching it failed, raise that on the way out."""
    if psap_url is None:
        yield
        return

    async def listen() -> None:
        async for arrival in watch_psap(psap_url):
            on_arrival(arrival)

    listener = asyncio.create_task(listen())
    try:
        yield
    finally:
        listener.cancel()
        await asyncio.wait([listener])
        if not listener.cancelled():
            listener.result()
