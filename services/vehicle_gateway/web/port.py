"""An HTTP port that faces devices: its connections are bounded, and a request outlives a sender that hangs up."""

import asyncio
import logging
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import cast

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import Counter

from aacn.errors import InputError
from aacn.runtime.address import Address
from vehicle_gateway.rejection import RejectedError

logger = structlog.get_logger()

MAX_CONNECTIONS = 2_000
HANDSHAKE_S = 15
BODY_WITHIN_S = 30
IDLE_S = 120
LINGER_S = 1

EVICTED = Counter("aacn_http_evicted", "HTTP connections that were closed to make room for a new one.")


def _without_malformed(record: logging.LogRecord) -> bool:
    """aiohttp would log a traceback for each malformed request, and quote its bytes."""
    if record.exc_info and isinstance(error := record.exc_info[1], HttpProcessingError | web.RequestPayloadError):
        logger.warning("malformed_request", cause=type(error).__name__)
        return False
    return True


_server_log = logging.getLogger("aacn.http_port")
_server_log.addFilter(_without_malformed)


@asynccontextmanager
async def listen(app: web.Application, address: Address, tls: ssl.SSLContext | None) -> AsyncIterator[Address]:
    """Yield the address in use, which differs from `address` if that has port 0."""
    runner = web.AppRunner(app, access_log=None, logger=_server_log, shutdown_timeout=0.5, keepalive_timeout=IDLE_S)
    await runner.setup()
    assert runner.server
    handlers = runner.server
    by_silence: dict[_Connection, None] = {}
    try:
        try:
            server = await asyncio.get_running_loop().create_server(
                lambda: _Connection(handlers(), by_silence),
                address.host,
                address.port,
                backlog=1024,
                ssl=tls,
                ssl_handshake_timeout=HANDSHAKE_S if tls else None,
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise InputError(f"cannot listen on {address}: {cause}") from error
        with closing(server):
            yield Address(address.host, server.sockets[0].getsockname()[1])
    finally:
        await runner.cleanup()


async def read_body(request: web.Request) -> bytes:
    """Raises RejectedError past the application's `client_max_size`, and HTTP's own error if sending again may help."""
    try:
        async with asyncio.timeout(BODY_WITHIN_S):
            return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise RejectedError("oversized", f"the limit is {request.client_max_size} bytes") from None
    except web.RequestPayloadError:
        raise RejectedError("unreadable", "the body is not in the encoding that its headers name") from None
    except (OSError, HttpProcessingError):
        raise web.HTTPRequestTimeout(text=f"the whole body did not come within {BODY_WITHIN_S} s") from None


class _Connection(asyncio.Protocol):
    """aiohttp throws away a request that it has not yet read when the peer leaves. So it is told a little later."""

    def __init__(self, handler: web.RequestHandler, by_silence: dict["_Connection", None]) -> None:
        self._handler = handler
        self._by_silence = by_silence

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport
        if len(self._by_silence) >= MAX_CONNECTIONS:
            quietest = next(iter(self._by_silence))
            del self._by_silence[quietest]
            cast(asyncio.Transport, quietest._transport).abort()
            EVICTED.inc()
        self._by_silence[self] = None
        self._handler.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._by_silence[self] = self._by_silence.pop(self, None)
        self._handler.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._by_silence.pop(self, None)
        asyncio.get_running_loop().call_later(LINGER_S, self._handler.connection_lost, exc)

    def pause_writing(self) -> None:
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._handler.resume_writing()
