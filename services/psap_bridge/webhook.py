"""Delivery to a PSAP by HTTP POST."""

from urllib.parse import urlsplit

import aiohttp

from aacn import v1, wire
from psap_bridge.delivery import Outcome

TIMEOUT_S = 8


def open_session() -> aiohttp.ClientSession:
    # The dispatcher limits the attempts. A limit here would let hung requests hold up the others.
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
        cookie_jar=aiohttp.DummyCookieJar(),
    )


class Webhook:
    def __init__(self, session: aiohttp.ClientSession, url: str, *, accepts_tests: bool) -> None:
        self._session = session
        self._url = url
        self._name = urlsplit(url).hostname or ""  # the rest of the URL may hold a secret
        self._accepts_tests = accepts_tests

    async def send(self, notification: v1.PsapNotification) -> Outcome:
        if notification.test and not self._accepts_tests:
            return Outcome(v1.DELIVERY_STATE_WITHHELD, reason="no PSAP accepts test calls")
        try:
            async with self._session.post(
                self._url,
                data=wire.encode(notification, json=True),
                headers={"Content-Type": "application/json"},
                allow_redirects=False,  # a redirected POST may become a GET, whose 200 would pass for delivery
            ) as response:
                if 200 <= response.status < 300:
                    return Outcome(v1.DELIVERY_STATE_DELIVERED, self._name)
                reason = f"HTTP {response.status}"
        except TimeoutError:
            reason = f"no answer in {TIMEOUT_S} s"
        except aiohttp.ClientError as error:
            reason = type(error).__name__
        return Outcome(v1.DELIVERY_STATE_RETRYING, self._name, reason)
