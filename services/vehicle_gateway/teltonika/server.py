"""The TCP or TLS listener. A frame is acknowledged only once its crashes are on disk."""

import asyncio
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

import structlog
from prometheus_client import Gauge

from aacn import v1
from aacn.errors import InputError
from aacn.log.stage import REJECTED
from aacn.runtime.address import Address
from aacn.runtime.retry import until_confirmed
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.framing import ACCEPT, REFUSE, Frame, Framing, Greeting
from vehicle_gateway.teltonika.recorder import Recorder

logger = structlog.get_logger()

CONNECTIONS = Gauge("aacn_tracker_connections", "Open connections of trackers.")

_READ_BYTES = 4096


@dataclass(frozen=True)
class Limits:
    greeting_s: float = 15
    frame_s: float = 60
    """From the first byte of a frame to its last, and for the tracker to take an answer."""
    idle_s: float = 600
    connections: int = 10_000


class TrackerServer:
    def __init__(self, registry: Registry, recorder: Recorder, limits: Limits | None = None) -> None:
        self._registry = registry
        self._recorder = recorder
        self._limits = limits or Limits()
        self._connections: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def listen(self, address: Address, tls: ssl.SSLContext | None = None) -> AsyncIterator[Address]:
        try:
            server = await asyncio.start_server(
                self._accept,
                address.host,
                address.port,
                ssl=tls,
                ssl_handshake_timeout=self._limits.greeting_s if tls else None,
            )
        except OSError as error:
            raise InputError(f"AACN_TELTONIKA_LISTEN: cannot listen on {address}: {error.strerror}") from None
        try:
            yield Address(address.host, server.sockets[0].getsockname()[1])
        finally:
            server.close()
            for connection in self._connections:
                connection.cancel()
            await asyncio.gather(*self._connections, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= self._limits.connections:
            REJECTED.labels("too_many_connections").inc()
            writer.transport.abort()
            return
        connection = asyncio.create_task(self._serve(reader, writer))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        CONNECTIONS.inc()
        try:
            with suppress(OSError):  # The tracker hung up, or a timeout ran out.
                await self._converse(reader, writer)
        except RejectedError as error:
            REJECTED.labels(error.cause).inc()
            logger.warning("rejected", cause=error.cause, detail=error.detail)
        except Exception as error:
            # One tracker's frame must not end every other's connection. It has no acknowledgement, so it is kept.
            REJECTED.labels("internal_error").inc()
            logger.error("rejected", cause="internal_error", detail=type(error).__name__)
        finally:
            CONNECTIONS.dec()
            if writer.transport.get_write_buffer_size():
                writer.transport.abort()  # Closing would wait for a peer that does not read.
            writer.close()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        imei = ""
        async for message in self._messages(reader):
            if isinstance(message, Greeting):
                imei = message.imei
                try:
                    await self._vehicle(imei)
                except RejectedError:
                    writer.write(REFUSE)
                    raise
                writer.write(ACCEPT)
            else:
                received_at = time.time()
                # Looked up anew: a connection may last for days, and outlive an entry or its "test" mark.
                await self._recorder.record(await self._vehicle(imei), message.records, received_at)
                writer.write(message.acknowledgement)
            async with asyncio.timeout(self._limits.frame_s):
                await writer.drain()

    async def _vehicle(self, imei: str) -> v1.RegisteredVehicle:
        vehicle = await until_confirmed("registry", partial(self._registry.by_imei, imei))
        if vehicle is None:
            raise RejectedError("unknown_imei", f"no vehicle has the IMEI that ends in {imei[-4:]}")
        return vehicle

    async def _messages(self, reader: asyncio.StreamReader) -> AsyncIterator[Greeting | Frame]:
        framing, now = Framing(), asyncio.get_running_loop().time
        # A message has one deadline for all its bytes, so a trickle cannot hold a connection open.
        due: float | None = now() + self._limits.greeting_s
        while True:
            async with asyncio.timeout_at(due or now() + self._limits.idle_s):
                data = await reader.read(_READ_BYTES)
            if not data:
                return
            framing.feed(data)
            for message in iter(framing.next_message, None):
                yield message
                due = None
            if framing.mid_message and due is None:
                due = now() + self._limits.frame_s
