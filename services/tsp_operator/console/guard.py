"""What stands before every route: the session, the rate, the role, CSRF, the security headers, and errors as JSON."""

import hmac
import math
import time

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import Counter

from aacn.errors import InputError, UnavailableError
from aacn.runtime.http import refusal, status_of
from tsp_operator.console.accounts import Accounts, Role, ThrottledError, User, csrf_token
from tsp_operator.console.rate_limit import RateLimit

TOO_FAST = Counter("aacn_console_rate_limited_total", "Requests refused because their user asked too fast.")
USER = web.RequestKey("user", User)
SESSION = web.RequestKey("session", str)
PUBLIC = {"/login", "/static/login.js", "/static/theme.js", "/static/base.css", "/static/icon.svg"}


class Guard:
    def __init__(self, accounts: Accounts, tile_origin: str, limit: RateLimit | None = None) -> None:
        self._limit = limit
        self._accounts = accounts
        self._policy = (
            f"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: {tile_origin}; "
            "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
        )

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await self._admitted(request, handler)
        except (InputError, UnavailableError) as error:
            return refusal(429 if isinstance(error, ThrottledError) else status_of(error), str(error))

    async def add_headers(self, _request: web.Request, response: web.StreamResponse) -> None:
        response.headers.setdefault("Content-Security-Policy", self._policy)
        response.headers.update(
            {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer", "Cache-Control": "no-store"}
        )

    async def _admitted(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in PUBLIC:
            return await handler(request)
        session = request.cookies.get(cookie_name(request), "")
        user = await self._accounts.holder("session", session) if session else None
        if user is None:
            if request.path.startswith("/api/"):
                return refusal(401, "Sign in first.")
            raise web.HTTPSeeOther("/login")
        request[USER], request[SESSION] = user, session
        if self._limit and (wait_s := self._limit.wait_s(user.name, request.method, request.path, time.monotonic())):
            return _too_fast(math.ceil(wait_s))
        if request.method not in ("GET", "HEAD"):
            if not hmac.compare_digest(
                request.headers.get("X-CSRF-Token", "").encode(errors="replace"), csrf_token(session).encode()
            ):
                return refusal(403, "This page is out of date. Reload it.")
            if user.role is not Role.OPERATOR and request.path != "/api/logout":
                return refusal(403, "You may look, but not act.")
        return await handler(request)


def _too_fast(wait_s: int) -> web.Response:
    TOO_FAST.inc()
    response = refusal(429, f"Too many requests in your name. Try again in {wait_s} s.")
    response.headers["Retry-After"] = str(wait_s)
    return response


def cookie_name(request: web.Request) -> str:
    """Cookies do not tell ports apart, and two stacks on one machine should not sign each other out."""
    port = request.host.rpartition(":")[2]
    return f"aacn_session_{port if port.isascii() and port.isdigit() else 0}"
