"""Passes a signed-in user's requests on to rf_monitor or the simulator, with the API token, which the page lacks."""

import aiohttp
from aiohttp import web

from aacn.errors import UnavailableError
from aacn.runtime.api_token import bearer
from tsp_operator.console.guard import USER

# Judging a long trace takes a while, and nothing comes back meanwhile.
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=3, sock_read=300)
# A report has its own styles, and needs no script and no origin.
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; sandbox allow-modals"
)


class Relay:
    def __init__(self, session: aiohttp.ClientSession, name: str, url: str, token: str) -> None:
        self._session = session
        self._name = name
        self._url = url.rstrip("/")
        self._token = token

    def routes(self) -> list[web.RouteDef]:
        path = f"/api/{self._name}/{{path:[\\w-]+(?:/[\\w-]+){{0,2}}(?:\\.html)?}}"
        return [web.route(method, path, self._pass_on) for method in ("GET", "PUT", "POST")]

    async def _pass_on(self, request: web.Request) -> web.Response:
        path = request.match_info["path"]
        headers = {"Authorization": bearer(self._token), "Content-Type": request.content_type}
        body: aiohttp.StreamReader | aiohttp.JsonPayload | None = request.content if request.body_exists else None
        if path.endswith("/sign-off"):
            body = aiohttp.JsonPayload({"name": request[USER].name})  # nobody signs in another's name
        elif request.content_length:
            headers["Content-Length"] = str(request.content_length)  # so that a file over the limit is refused at once
        try:
            async with self._session.request(
                request.method,
                f"{self._url}/{path}",
                params=request.query,
                headers=headers,
                data=body,
                timeout=_TIMEOUT,
            ) as answer:
                passed = {
                    "Content-Type": answer.headers.get("Content-Type", ""),
                    "Content-Security-Policy": _REPORT_POLICY,
                }
                # A 401 is about our token, and must not look like the end of the user's session.
                return web.Response(
                    status=502 if answer.status == 401 else answer.status, body=await answer.read(), headers=passed
                )
        except (aiohttp.ClientError, TimeoutError):
            raise UnavailableError(f"{self._name} does not answer") from None
