"""Routing by a LoST server, with the directory behind it."""

import asyncio
import re
import time
from collections import defaultdict, deque
from contextlib import suppress
from urllib.parse import urlsplit

import aiohttp
import shapely
import structlog
from prometheus_client import Counter

from aacn import v1
from aacn.sip.ng911.xml import MAX_BYTES
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing.contacts import checked, describe
from psap_bridge.routing.directory import Directory
from psap_bridge.routing.lost_messages import LOST_TYPE, Mapping, find_service, read_answer

logger = structlog.get_logger()

TIMEOUT_S = 2
REST_S = 10
"""How long a server that did not answer is passed over, so that only one call waits for it."""
MAX_REDIRECTS = 3
MAX_CACHED = 200
MAX_CACHE_S = 86_400
_PREFIX = "lost "

LOOKUPS = Counter("aacn_lost_lookups", "Questions for the LoST server.", ["outcome"])


class LostRouter:
    """A PSAP is taken from the directory if that lists its URI. Any other has no alternate, and takes no tests."""

    def __init__(self, session: aiohttp.ClientSession, url: str, directory: Directory) -> None:
        self.chain, self.listed = directory.chain, directory.listed
        self._session = session
        self._url = url
        self._directory = directory
        self._listed: dict[str, list[Psap]] = defaultdict(list)
        for psap in directory.psaps.values():
            for contact in psap.contacts:
                self._listed[contact.url].append(psap)
        self._cache: deque[tuple[shapely.Geometry, float, Mapping]] = deque(maxlen=MAX_CACHED)
        self._resting_until = 0.0

    async def responsible(self, notification: v1.PsapNotification) -> Psap:
        if notification.HasField("location"):
            try:
                return await self.look_up(notification.location)
            except ValueError as error:
                LOOKUPS.labels("failed").inc()
                logger.warning("lost_failed", incident=notification.incident_id, cause=str(error))
        return await self._directory.responsible(notification)

    def find(self, psap_id: str) -> Psap | None:
        unlisted = _unlisted("", psap_id.split()[1:]) if psap_id.startswith(_PREFIX) else None
        return self._directory.find(psap_id) or unlisted

    async def look_up(self, location: v1.Location) -> Psap:
        """Raises ValueError with the cause."""
        point, now = shapely.Point(location.longitude, location.latitude), time.monotonic()
        for boundary, expires_at, mapping in self._cache:
            if now < expires_at and shapely.intersects(boundary, point):
                LOOKUPS.labels("cached").inc()
                return await self._named_by(mapping, location)
        mapping = await self._ask(location)
        found = await self._named_by(mapping, location)
        # One that has already expired is still the server's best word, for this call alone.
        if (life_s := min(mapping.expires_at - time.time(), MAX_CACHE_S)) > 0:
            self._cache.appendleft((mapping.boundary or point, time.monotonic() + life_s, mapping))
        LOOKUPS.labels("answered").inc()
        return found

    async def _named_by(self, mapping: Mapping, location: v1.Location) -> Psap:
        if listed := next((self._listed[uri] for uri in mapping.uris if uri in self._listed), None):
            # PSAPs may share a URI, such as their network's way in. The position then tells them apart.
            local = await self._directory.responsible(v1.PsapNotification(location=location))
            return local if local in listed else listed[0]
        if unlisted := _unlisted(mapping.name, list(mapping.uris)):
            return unlisted
        raise ValueError("the mapping has no URI that can be called")

    async def _ask(self, location: v1.Location) -> Mapping:
        if time.monotonic() < self._resting_until:
            raise ValueError("the server failed a moment ago")
        url = self._url
        try:
            async with asyncio.timeout(TIMEOUT_S):
                for _ in range(MAX_REDIRECTS + 1):
                    answer = read_answer(await self._post(url, find_service(location)))
                    if isinstance(answer, Mapping):
                        return answer
                    url = _redirected(url, answer.target)
        except (aiohttp.ClientError, TimeoutError) as error:
            self._resting_until = time.monotonic() + REST_S
            if isinstance(error, aiohttp.ClientResponseError):
                raise ValueError(f"HTTP {error.status}") from None
            raise ValueError(f"no answer ({type(error).__name__})") from None
        raise ValueError(f"more than {MAX_REDIRECTS} redirects")

    async def _post(self, url: str, body: bytes) -> bytes:
        headers = {"Content-Type": LOST_TYPE, "Cache-Control": "no-cache"}
        async with self._session.post(
            url, data=body, headers=headers, allow_redirects=False, raise_for_status=True
        ) as response:
            try:
                return await response.content.readexactly(MAX_BYTES + 1)
            except asyncio.IncompleteReadError as whole:
                return whole.partial


def _redirected(url: str, target: str) -> str:
    """The same scheme, port and path on the target. Credentials stay behind, and NAPTR records are not read."""
    parts = urlsplit(url)
    if not re.fullmatch(r"[\w.-]{1,253}", target, re.ASCII):
        raise ValueError("the redirect names no host")
    return parts._replace(netloc=f"{target}:{parts.port}" if parts.port else target, query="").geturl()


def _unlisted(name: str, uris: list[str]) -> Psap | None:
    """Its id holds its URIs, so that any bridge can find it again for a later revision."""
    contacts = []
    for uri in uris:
        with suppress(ValueError):
            contacts.append(checked(Contact(uri.replace(" ", ""))))
    if not contacts:
        return None
    return Psap(_PREFIX + " ".join(each.url for each in contacts), name or describe(contacts[0]), tuple(contacts))
