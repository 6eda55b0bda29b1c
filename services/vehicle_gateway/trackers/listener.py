"""A TCP or TLS port for trackers, which bounds their number and their patience. What they say is the make's affair."""

import asyncio
import ssl
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol, TypeVar

import structlog
from prometheus_client import Gauge

from aacn import v1
from aacn.errors import InputError
from aacn.log.stage import REJECTED
from aacn.runtime.address import Address
from aacn.runtime.retry import until_confirmed
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.sightings import Outcome
from vehicle_gateway.trackers.desk import Desk

logger = structlog.get_logger()

CONNECTIONS = Gauge("aacn_tracker_connections", "Open connections of trackers.")

_READ_BYTES = 4096

T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Limits:
    greeting_s: float = 15
    """Until the first message is whole."""
    frame_s: float = 60
    """From the first byte of a frame to its last, and for the tracker to take an answer."""
    idle_s: float = 600
    connections: int = 10_000


class Cutter(Protocol[T_co]):
    """Cuts a stream into messages."""

    @property
    def mid_message(self) -> bool: ...

    def feed(self, data: bytes) -> None: ...

    def next_message(self) -> T_co | None: ...


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, limits: Limits) -> None:
        self.imei = self.vehicle_id = ""
        """Who is at the other end, as far as is known."""
        self._reader, self._writer = reader, writer
        self._limits = limits

    async def messages(self, cutter: Cutter[T_co]) -> AsyncIterator[T_co]:
        """Until the tracker hangs up or a deadline passes."""
        now = asyncio.get_running_loop().time
        # A message has one deadline for all its bytes, so a trickle cannot hold a connection open.
        due: float | None = now() + self._limits.greeting_s
        while data := await self._read(due or now() + self._limits.idle_s):
            cutter.feed(data)
            while (message := cutter.next_message()) is not None:
                yield message
                due = None
            if cutter.mid_message and due is None:
                due = now() + self._limits.frame_s

    async def answer(self, data: bytes) -> None:
        """A tracker that takes no answer is cut off, and what it has sent is still read."""
        if self._writer.is_closing():
            return
        self._writer.write(data)
        try:
            async with asyncio.timeout(self._limits.frame_s):
                await self._writer.drain()
        except OSError:
            self._writer.transport.abort()

    async def _read(self, due: float) -> bytes:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(due):
                return await self._reader.read(_READ_BYTES)
        return b""


class _Reader(asyncio.StreamReader):
    def set_exception(self, _exc: object) -> None:
        """The usual one drops what it holds when the connection is reset, and that may be a tracker's last words."""
        self.feed_eof()


class Listener(ABC):
    make: ClassVar[str]
    usual_limits: ClassVar[Limits] = Limits()

    def __init__(self, registry: Registry, recorder: Desk, limits: Limits | None = None) -> None:
        self._registry = registry
        self._desk = recorder
        self._limits = limits or self.usual_limits
        self._connections: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def listen(self, address: Address, tls: ssl.SSLContext | None = None) -> AsyncIterator[Address]:
        try:
            server = await asyncio.get_running_loop().create_server(
                lambda: asyncio.StreamReaderProtocol(_Reader(), self._accept),
                address.host,
                address.port,
                ssl=tls,
                ssl_handshake_timeout=self._limits.greeting_s if tls else None,
            )
        except OSError as error:
            raise InputError(f"AACN_{self.make.upper()}_LISTEN: cannot listen on {address}: {error.strerror}") from None
        try:
            yield Address(address.host, server.sockets[0].getsockname()[1])
        finally:
            server.close()
            for connection in self._connections:
                connection.cancel()
            await asyncio.gather(*self._connections, return_exceptions=True)

    @abstractmethod
    async def _converse(self, connection: Connection) -> None:
        """A RejectedError ends the connection, and is counted."""

    async def _identify(self, connection: Connection, imei: str) -> v1.RegisteredVehicle:
        """Ask for each message: a connection may last for days, and outlive an entry or its "test" mark."""
        vehicle = await until_confirmed("registry", partial(self._registry.by_imei, imei))
        connection.imei, connection.vehicle_id = imei, vehicle.vehicle_id if vehicle else ""
        if vehicle is None:
            raise RejectedError("unknown_imei", f"no vehicle has the IMEI that ends in {imei[-4:]}")
        return vehicle

    def _note(self, connection: Connection, sent: str, outcome: Outcome, detail: str = "") -> None:
        who = {"vehicle_id": connection.vehicle_id, "imei": connection.imei}
        self._desk.sightings.note(self.make, sent, outcome, **who, detail=detail)

    def _reject(self, connection: Connection, sent: str, error: RejectedError) -> None:
        REJECTED.labels(error.cause).inc()
        logger.warning("rejected", cause=error.cause, detail=error.detail)
        self._note(connection, sent, Outcome.REFUSED, str(error))

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= self._limits.connections:
            REJECTED.labels("too_many_connections").inc()
            self._desk.sightings.note(self.make, "a connection", Outcome.REFUSED, detail="too_many_connections")
            writer.transport.abort()
            return
        connection = asyncio.create_task(self._serve(reader, writer))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer, self._limits)
        CONNECTIONS.inc()
        try:
            await self._converse(connection)
        except RejectedError as error:
            self._reject(connection, "a message that ended the connection", error)
        except Exception as error:
            # One tracker's frame must not end every other's connection. It has no acknowledgement, so it is kept.
            self._reject(connection, "a message", RejectedError("internal_error", type(error).__name__))
        finally:
            CONNECTIONS.dec()
            if writer.transport.get_write_buffer_size():
                writer.transport.abort()  # Closing would wait for a peer that does not read.
            writer.close()
