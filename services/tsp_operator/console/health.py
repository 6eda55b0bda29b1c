"""Which services are down, for the console's banner. They are asked only while somebody is looking."""

import asyncio
import time
from collections.abc import Mapping

import aiohttp

EVERY_S = 2
_CONSEQUENCES = {
    "vehicle_gateway": "calls from vehicles are not coming in",
    "scorer": "calls go out with severity unknown",
    "psap_bridge": "calls are not reaching any PSAP",
    "tsp_operator": "new calls may not appear here",
}


class Health:
    def __init__(self, session: aiohttp.ClientSession, admin_urls: Mapping[str, str]) -> None:
        self._session = session
        self._urls = admin_urls
        self._problems: list[str] = []
        self._wanted_at = 0.0

    def problems(self) -> list[str]:
        self._wanted_at = time.monotonic()
        return self._problems

    async def run(self) -> None:
        while True:
            await asyncio.sleep(EVERY_S)
            watched = time.monotonic() - self._wanted_at < 5 * EVERY_S
            found = await asyncio.gather(*(self._ask(name, url) for name, url in self._urls.items() if watched))
            self._problems = [each for each in found if each]

    async def _ask(self, name: str, url: str) -> str:
        try:
            async with self._session.get(f"{url}/readyz", timeout=aiohttp.ClientTimeout(total=3)) as response:
                if response.ok:
                    return ""
                lacks = [need for need, state in (await response.json())["needs"].items() if state != "ok"]
                return f"{name} cannot reach {' or '.join(lacks)}." if lacks else f"{name} is starting."
        except (aiohttp.ClientError, TimeoutError, ValueError, KeyError):
            return f"{name} is down: {_CONSEQUENCES[name]}." if name in _CONSEQUENCES else f"{name} is down."
