"""Signing in and out."""

from pathlib import Path
from typing import Any

import structlog
from aiohttp import web

from aacn.errors import InputError
from aacn.runtime.http import refusal
from tsp_operator.console.accounts import Accounts
from tsp_operator.console.guard import SESSION, cookie_name

logger = structlog.get_logger()

STATIC = Path(__file__).with_name("static")


class SigningIn:
    def __init__(self, accounts: Accounts, *, behind_proxy: bool) -> None:
        self._behind_proxy = behind_proxy
        self._accounts = accounts

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/login", self._page),
            web.post("/login", self._sign_in),
            web.post("/api/logout", self._sign_out),
        ]

    async def _page(self, _request: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / "login.html")

    async def _sign_in(self, request: web.Request) -> web.Response:
        """A link carries its token after the #, so that it reaches no log; the page posts it."""
        given, address = await json_object(request), request.remote or ""
        if self._behind_proxy:
            # Only the last entry is our proxy's own word.
            address = ",".join(request.headers.getall("X-Forwarded-For", [address])).rpartition(",")[2].strip()[:64]
        if "link" in given:
            user = await self._accounts.holder("link", str(given["link"]))
        else:
            name, password = str(given.get("name", "")).strip(), str(given.get("password", ""))
            user = await self._accounts.check_password(name, password, address)
        if user is None:
            logger.warning("sign_in_refused", address=address)
            text = "That link is no longer valid." if "link" in given else "That name and password do not match."
            return refusal(401, text)
        logger.info("signed_in", user=user.name, address=address)
        response, secure = web.json_response({}), request.secure or request.headers.get("X-Forwarded-Proto") == "https"
        session = await self._accounts.issue("session", user)
        response.set_cookie(cookie_name(request), session, httponly=True, samesite="Strict", secure=secure)
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        await self._accounts.end(request[SESSION])
        return web.json_response({})


async def json_object(request: web.Request) -> dict[str, Any]:
    """Another site's form cannot send this type, so it cannot even sign someone in."""
    try:
        given = await request.json() if request.content_type == "application/json" else None
    except (ValueError, RecursionError, LookupError):
        given = None
    if not isinstance(given, dict):
        raise InputError("the body must be a JSON object")
    return given
