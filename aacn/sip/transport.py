"""SIP over UDP, TCP and TLS. A flow is a way to one peer, shared by all calls to it."""

import asyncio
import ssl
from collections import defaultdict
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import structlog

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.sip.message import END_OF_HEAD, SipMessage
from aacn.sip.uri import Hop

logger = structlog.get_logger()

T = TypeVar("T")

CONNECT_TIMEOUT_S = 3
IDLE_TIMEOUT_S = 300
MAX_INCOMING = 200
MAX_UNSENT_BYTES = 4 * 1024 * 1024


@dataclass(eq=False)
class Flow:
    transport: str
    local: Address
    write: Callable[[bytes], object]
    close: Callable[[], object] = lambda: None
    broken: asyncio.Future[str] = field(default_factory=asyncio.Future)
    """Holds the cause, once nothing more will come on this flow."""

    def send(self, message: SipMessage) -> None:
        if not self.broken.done():
            self.write(bytes(message))

    def fail(self, cause: str) -> None:
        if not self.broken.done():
            self.broken.set_result(cause)
            self.close()


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, receive: Callable[[SipMessage, Any], object], fail: Callable[[str], object]) -> None:
        self._receive = receive
        self._fail = fail

    def datagram_received(self, data: bytes, addr: Any) -> None:
        try:
            message = SipMessage.parse(data)
        except ValueError:
            return
        self._receive(message, addr)

    def error_received(self, exc: Exception) -> None:
        self._fail("the port is closed")


class Transport:
    def __init__(self, receive: Callable[[SipMessage, Flow], object]) -> None:
        self.listening: Address | None = None
        self._receive = receive
        self._flows: dict[tuple[Hop, ssl.SSLContext | None], Flow] = {}
        self._opening: defaultdict[Hop, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._incoming: set[Flow] = set()
        self._listeners: list[asyncio.Server | asyncio.DatagramTransport] = []
        self._tasks: set[asyncio.Task[Any]] = set()

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Run in the background until `close`."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        # A peer that is gone by the time we say goodbye is no news.
        if not task.cancelled() and not isinstance(task.exception(), OSError | None):
            logger.error("sip_task_failed", error=type(task.exception()).__name__)

    async def listen(self, address: Address) -> None:
        """For a PSAP that sends its requests straight to our Contact, not back along the flow."""
        for tries_left in reversed(range(1 if address.port else 10)):
            try:
                return await self._listen(address)
            except OSError as error:
                if not tries_left:  # a port that is free for TCP may be taken for UDP
                    raise InputError(f"cannot listen for SIP on {address}: {error.strerror}") from None
        return None

    async def flow(self, hop: Hop, tls: ssl.SSLContext | None) -> Flow:
        """Raises OSError."""
        async with asyncio.timeout(CONNECT_TIMEOUT_S), self._opening[hop]:
            flow = self._flows.get((hop, tls))
            if flow is None or flow.broken.done():
                flow = await (self._open_udp(hop) if hop.transport == "UDP" else self._open_stream(hop, tls))
                self._flows[hop, tls] = flow
            return flow

    def close(self) -> None:
        for flow in (*self._flows.values(), *self._incoming):
            flow.fail("the bridge is stopping")
        for listener in self._listeners:
            listener.close()
        for task in self._tasks:
            task.cancel()

    async def _listen(self, address: Address) -> None:
        def on_datagram(message: SipMessage, source: Any) -> None:
            self._receive(message, Flow("UDP", bound, lambda data: udp.sendto(data, source)))

        def on_connection(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if len(self._incoming) >= MAX_INCOMING:
                writer.close()
                return
            flow = self._stream_flow("TCP", reader, writer)
            self._incoming.add(flow)
            flow.broken.add_done_callback(lambda _: self._incoming.discard(flow))

        server = await asyncio.start_server(on_connection, address.host, address.port)
        bound = Address(address.host, server.sockets[0].getsockname()[1])
        try:
            udp, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: _Datagrams(on_datagram, lambda _cause: None), local_addr=(bound.host, bound.port)
            )
        except OSError:
            server.close()
            raise
        self._listeners += [server, udp]
        self.listening = bound

    async def _open_udp(self, hop: Hop) -> Flow:
        udp, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: _Datagrams(lambda message, _: self._receive(message, flow), lambda cause: flow.fail(cause)),
            remote_addr=(hop.host, hop.port),
        )
        flow: Flow = Flow("UDP", Address(*udp.get_extra_info("sockname")[:2]), udp.sendto, udp.close)
        return flow

    async def _open_stream(self, hop: Hop, tls: ssl.SSLContext | None) -> Flow:
        context = (tls or ssl.create_default_context()) if hop.transport == "TLS" else None
        return self._stream_flow(hop.transport, *await asyncio.open_connection(hop.host, hop.port, ssl=context))

    def _stream_flow(self, transport: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Flow:
        def write(data: bytes) -> None:
            if writer.is_closing() or writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                flow.fail("the peer has stopped reading")
            else:
                writer.write(data)

        flow = Flow(transport, Address(*writer.get_extra_info("sockname")[:2]), write, writer.close)
        self.spawn(self._read(reader, flow))
        return flow

    async def _read(self, reader: asyncio.StreamReader, flow: Flow) -> None:
        try:
            with suppress(OSError, EOFError, ValueError, asyncio.LimitOverrunError):
                while True:
                    async with asyncio.timeout(IDLE_TIMEOUT_S):
                        head = await reader.readuntil(END_OF_HEAD)
                        if not head.strip():
                            continue  # a keep-alive
                        message = SipMessage.parse_head(head)
                        message.body = await reader.readexactly(message.content_length)
                    self._receive(message, flow)
        finally:
            flow.fail("the connection ended")
