"""Asking the user's Nominatim or Photon for the nearest address."""

import asyncio
import json
import time

import aiohttp
import structlog
from yarl import URL

from aacn.errors import UnavailableError
from tsp_operator.places.address import Address, from_nominatim, from_photon
from tsp_operator.places.naming import Position

logger = structlog.get_logger()

DEADLINE_S = 5
GAP_S = 1.0
"""Between two questions. Public geocoders bar those who ask more often."""
MAX_ANSWER_BYTES = 64 * 1024
MAX_REMEMBERED = 1000

_APIS = {"nominatim": ({"format": "jsonv2"}, from_nominatim), "photon": ({"limit": "1"}, from_photon)}


class Geocoder:
    def __init__(self, session: aiohttp.ClientSession, url: str, api: str) -> None:
        self._session = session
        base = URL(url)
        self._url = base.with_path(base.path.rstrip("/").removesuffix("/reverse") + "/reverse").with_query(base.query)
        self._parameters, self._read = _APIS[api]
        self._known: dict[Position, Address | None] = {}
        self._turn = asyncio.Lock()
        self._next_at = 0.0

    async def address(self, position: Position) -> Address | None:
        """None if it knows no road there."""
        if position in self._known:
            return self._known[position]
        try:
            async with asyncio.timeout(DEADLINE_S), self._turn:
                if position not in self._known:
                    found = await self._ask(position)
                    if len(self._known) >= MAX_REMEMBERED:
                        del self._known[next(iter(self._known))]
                    self._known[position] = found
                return self._known[position]
        except TimeoutError:
            cause = f"gave no answer within {DEADLINE_S} s"
        except aiohttp.ClientResponseError as error:
            cause = f"answered with status {error.status}"
        except aiohttp.ClientError:
            cause = "cannot be reached"
        except (ValueError, RecursionError):
            cause = "gave an answer that cannot be read: check geocoder_url and geocoder_api"
        # Never the error's own text, which holds the URL and so the position.
        logger.warning("geocoder_failed", cause=cause)
        raise UnavailableError(f"the geocoder {cause}")

    async def _ask(self, position: Position) -> Address | None:
        await asyncio.sleep(max(0, self._next_at - time.monotonic()))
        self._next_at = time.monotonic() + GAP_S
        url = self._url.update_query(
            self._parameters,
        ).update_query(lat=f"{position[0]:.5f}", lon=f"{position[1]:.5f}")
        # A redirect would give the position to a host that the user has not named.
        async with self._session.get(url, headers={"User-Agent": "aacn"}, allow_redirects=False) as response:
            if response.status != 200:
                raise aiohttp.ClientResponseError(response.request_info, (), status=response.status)
            body = b""
            async for part in response.content.iter_chunked(MAX_ANSWER_BYTES):
                if len(body := body + part) > MAX_ANSWER_BYTES:
                    raise ValueError("too long")
        return self._read(json.loads(body), position)
