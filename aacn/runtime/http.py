"""Serving an aiohttp application for the length of a `with` block."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from aacn.address import Address
from aacn.errors import InputError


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
