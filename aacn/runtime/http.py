"""Serving an aiohttp application, and how it refuses."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from aacn.errors import InputError, NotFoundError, RefusedError, UnavailableError
from aacn.runtime.address import Address

_STATUSES = ((NotFoundError, 404), (RefusedError, 409), (InputError, 400), (UnavailableError, 503))


def status_of(error: InputError | UnavailableError) -> int:
    return next(status for kind, status in _STATUSES if isinstance(error, kind))


def refusal(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


@asynccontextmanager
async def serve_http(app: web.Application, address: Address) -> AsyncIterator[Address]:
    """Yield the address in use, which differs from `address` if that has port 0."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port, backlog=1024).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise InputError(f"cannot listen on {address}: {cause}") from error
        yield Address(address.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
