"""Following a simulated PSAP from another process."""

import asyncio
import time
from collections.abc import AsyncGenerator
from typing import Any

import aiohttp

from aacn.errors import UnavailableError
from aacn_sim.psap.arrival import Arrival
from aacn_sim.psap.server import LONG_POLL_S, PAGE_CALLS

RETRY_S = 0.2
PAUSE_S = 0.1
"""Each arrival bears its own time, so a watcher need not ask for them one by one."""


async def watch_psap(base_url: str, *, patience_s: float = 30) -> AsyncGenerator[Arrival, None]:
    """Yield every arrival that the PSAP holds and then each new one, even across its restarts."""
    position: dict[str, str] = {}
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=2 * LONG_POLL_S)) as session:
        while True:
            page = await _fetch(session, f"{base_url}/calls?packed", position, patience_s)
            for call in page["calls"]:
                position = {"run": page["run"], "after": str(call["number"])}
                yield Arrival.unpack(call)
            await asyncio.sleep(PAUSE_S if len(page["calls"]) < PAGE_CALLS else 0)


async def _fetch(session: aiohttp.ClientSession, url: str, query: dict[str, str], patience_s: float) -> Any:
    deadline = time.monotonic() + patience_s
    while True:
        try:
            async with session.get(url, params=query, raise_for_status=True) as response:
                return await response.json()
        except (aiohttp.ClientError, TimeoutError) as error:
            if time.monotonic() > deadline:
                raise UnavailableError(f"the simulated PSAP does not answer at {url}") from error
            await asyncio.sleep(RETRY_S)
