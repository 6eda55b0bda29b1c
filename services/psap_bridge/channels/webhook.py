"""Delivery by HTTP POST, signed as Standard Webhooks has it."""

import base64
import hmac
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime

import aiohttp

from aacn import v1
from aacn.mqtt import wire
from aacn.sip.ng911.veds import VEDS_TYPE, build_veds
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.psap import Contact

TIMEOUT_S = 20
_WORTH_REPEATING = {408, 409, 425, 429}


def open_session() -> aiohttp.ClientSession:
    # Each contact has its own limit. One here would let a hung PSAP hold up the others.
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        timeout=aiohttp.ClientTimeout(total=TIMEOUT_S, sock_connect=5),
        cookie_jar=aiohttp.DummyCookieJar(),
    )


class Webhook:
    def __init__(self, session: aiohttp.ClientSession, contact: Contact) -> None:
        self._session = session
        self._contact = contact
        self._tls = contact.tls_context() or True

    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        body, headers = build_request(notification, self._contact, time.time())
        try:
            # A redirected POST may become a GET, whose 200 would pass for delivery.
            async with self._session.post(
                self._contact.url, data=body, headers=headers, ssl=self._tls, allow_redirects=False
            ) as response:
                return judge_response(response.status, response.headers.get("Retry-After", ""), time.time())
        except TimeoutError:
            return Result(Verdict.TRY_AGAIN, "no answer")
        except aiohttp.ClientConnectorCertificateError:
            return Result(Verdict.REFUSED, "its TLS certificate is not trusted")
        except aiohttp.ClientError as error:
            return Result(Verdict.TRY_AGAIN, f"no connection ({type(error).__name__})")


def build_request(notification: v1.PsapNotification, contact: Contact, now: float) -> tuple[bytes, dict[str, str]]:
    if contact.format == "veds":
        body, content_type = build_veds(notification, contact.veds_version), VEDS_TYPE
    else:
        body, content_type = wire.encode(notification, json=True), "application/json"
    key, timestamp = f"{notification.incident_id}-{notification.revision}", str(int(now))
    headers = {"Content-Type": content_type, "Idempotency-Key": key, "Webhook-Id": key, "Webhook-Timestamp": timestamp}
    if contact.secret:
        signature = hmac.digest(_signing_key(contact.secret), f"{key}.{timestamp}.".encode() + body, "sha256")
        headers["Webhook-Signature"] = f"v1,{base64.b64encode(signature).decode()}"
    return body, headers


def judge_response(status: int, retry_after: str, now: float) -> Result:
    if 200 <= status < 300:
        return Result(Verdict.DELIVERED)
    verdict = Verdict.TRY_AGAIN if status >= 500 or status in _WORTH_REPEATING else Verdict.REFUSED
    return Result(verdict, f"HTTP {status}", _retry_after_s(retry_after.strip(), now))


def _signing_key(secret: str) -> bytes:
    if secret.startswith("whsec_"):
        with suppress(ValueError):
            return base64.b64decode(secret.removeprefix("whsec_") + "==")
    return secret.encode()


def _retry_after_s(header: str, now: float) -> float:
    try:
        return float(header) if header.isdigit() else max(0, parsedate_to_datetime(header).timestamp() - now)
    except (ValueError, OverflowError):
        return 0
