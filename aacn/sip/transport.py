"""SIP over UDP, TCP and TLS. A flow is a way to one peer, shared by all calls to it."""

import asyncio
import re
import socket
import ssl
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import structlog
from prometheus_client import Counter

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.sip.datagrams import Datagrams
from aacn.sip.message import END_OF_HEAD, SipMessage
from aacn.sip.uri import Hop

logger = structlog.get_logger()

T = TypeVar("T")

CONNECT_TIMEOUT_S = 3
HANDSHAKE_S = 10
IDLE_TIMEOUT_S = 300
MAX_INCOMING = 200
MAX_UNSENT_BYTES = 4 * 1024 * 1024
KEEP_ALIVE_S = 30

UNREADABLE = Counter("aacn_sip_unreadable", "Messages on a SIP port that could not be read as SIP.")
CROWDED_OUT = Counter("aacn_sip_crowded_out", "Connections to a SIP port that were closed because it had too many.")

Tap = Callable[[SipMessage, "Flow", bool], object]
"""Sees each message with its flow, and whether we sent it."""


@dataclass(eq=False)
class Flow:
    transport: str
    local: Address
    write: Callable[[bytes], object]
    close: Callable[[], object] = lambda: None
    broken: asyncio.Future[str] = field(default_factory=asyncio.Future)
    """Holds the cause, once nothing more will come on this flow."""
    hop: Hop | None = None
    """Where it leads, if we opened it."""
    heard_at: float = field(default_factory=time.monotonic)
    users: set[object] = field(default_factory=set)
    """The calls that keep it open, however long they ring or are held."""
    tap: Tap | None = None
    remote: Address | None = None
    """The IP address and port at its other end."""
    certificate: bytes = b""
    """The peer's, in DER, if it showed one that we trust."""

    def leads_to(self, hop: Hop) -> bool:
        if not self.hop or self.broken.done() or hop.transport != self.transport:
            return False
        same_port = hop.port == self.hop.port
        return (hop.host == self.hop.host and same_port) or (
            hop.host == self.hop.domain and (same_port or not hop.port_given)
        )

    def send(self, message: SipMessage) -> None:
        if not self.broken.done():
            if self.tap:
                self.tap(message, self, True)
            self.write(bytes(message))

    def fail(self, cause: str) -> None:
        if not self.broken.done():
            self.broken.set_result(cause)
            self.close()


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, receive: Callable[[bytes, Address], object]) -> None:
        self._receive = receive

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._receive(data, Address(*addr[:2]))


class Transport:
    def __init__(self, receive: Callable[[SipMessage, Flow], object]) -> None:
        self.listening: Address | None = None
        self.listening_tls: Address | None = None
        self.max_incoming = MAX_INCOMING
        self.tap: Tap | None = None
        self._receive = receive
        self._flows: dict[tuple[Hop, ssl.SSLContext | None], Flow] = {}
        self._opening: dict[tuple[Hop, ssl.SSLContext | None], asyncio.Event] = {}
        self._open: dict[Flow, asyncio.TimerHandle] = {}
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
        """On UDP and TCP: for callers, and for a peer that sends its requests straight to our Contact."""
        for tries_left in reversed(range(1 if address.port else 10)):
            try:
                return await self._listen(address)
            except OSError as error:
                if not tries_left:  # a port that is free for TCP may be taken for UDP
                    raise InputError(f"cannot listen for SIP on {address}: {error.strerror}") from None
        return None

    async def listen_tls(self, address: Address, tls: ssl.SSLContext) -> None:
        try:
            server = await asyncio.start_server(
                partial(self._accept, "TLS"), address.host, address.port, ssl=tls, ssl_handshake_timeout=HANDSHAKE_S
            )
        except OSError as error:
            raise InputError(f"cannot listen for SIP on {address}: {error.strerror}") from None
        self._listeners.append(server)
        self.listening_tls = Address(address.host, server.sockets[0].getsockname()[1])

    def _accept(self, transport: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """When full, make room: connections that carry no call must not keep out one that would."""
        if len(self._incoming) >= self.max_incoming:
            idle = min(
                (each for each in self._incoming if not each.users), key=lambda each: each.heard_at, default=None
            )
            CROWDED_OUT.inc()
            if not idle:
                writer.close()
                return
            self._incoming.discard(idle)
            idle.fail("there are too many connections")
        flow = self._stream_flow(transport, reader, writer)
        self._incoming.add(flow)
        flow.broken.add_done_callback(lambda _: self._incoming.discard(flow))

    async def flow(self, hop: Hop, tls: ssl.SSLContext | None, *, fresh: bool = False) -> Flow:
        """Raises OSError. `fresh` leaves the shared one to the calls that are on it, and opens one for this call alone.

        Whatever choked the old connection would otherwise come down the new one with the next call.
        """
        key = hop, tls
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            if fresh:
                self._flows.pop(key, None)
                return await self._open_flow(hop, tls)
            # Not a lock, which lets one waiter pass for each turn of the loop: a pile-up would time out behind it.
            while opened := self._opening.get(key):
                await opened.wait()
            if (flow := self._flows.get(key)) and not flow.broken.done():
                return flow
            self._opening[key] = asyncio.Event()
            try:
                flow = self._flows[key] = await self._open_flow(hop, tls)
            finally:
                self._opening.pop(key).set()
            flow.broken.add_done_callback(partial(self._drop, key, flow))
            return flow

    async def _open_flow(self, hop: Hop, tls: ssl.SSLContext | None) -> Flow:
        flow = await (self._open_udp(hop) if hop.transport == "UDP" else self._open_stream(hop, tls))
        flow.hop = hop
        return flow

    def _drop(self, key: tuple[Hop, ssl.SSLContext | None], flow: Flow, _broken: object) -> None:
        if self._flows.get(key) is flow:
            del self._flows[key]

    def _look_after(self, flow: Flow) -> Flow:
        """Close it once it is idle. Until then, keep a firewall from forgetting a connection that is in use."""

        def check() -> None:
            self._open[flow] = loop.call_later(KEEP_ALIVE_S, check)
            if not flow.users and time.monotonic() - flow.heard_at > IDLE_TIMEOUT_S:
                flow.fail("it was idle")
            elif flow.users and flow.transport != "UDP":
                flow.write(END_OF_HEAD)

        loop, flow.tap = asyncio.get_running_loop(), self.tap
        self._open[flow] = loop.call_later(KEEP_ALIVE_S, check)
        flow.broken.add_done_callback(lambda _: self._open.pop(flow).cancel())
        return flow

    def _deliver(self, message: SipMessage, flow: Flow) -> None:
        if self.tap:
            self.tap(message, flow, False)
        self._receive(message, flow)

    def _on_datagram(
        self, local: Address, send: Callable[[bytes, Address], object], data: bytes, source: Address
    ) -> None:
        try:
            message = SipMessage.parse(data)
        except ValueError:
            UNREADABLE.inc(bool(data.strip()))  # a blank one is a keep-alive
            return
        back = _reply_address(message, source)
        self._deliver(message, Flow("UDP", local, lambda reply: send(reply, back), tap=self.tap, remote=back))

    def close(self) -> None:
        for flow in list(self._open):
            flow.fail("we are stopping")
        for listener in self._listeners:
            listener.close()
        for task in self._tasks:
            task.cancel()

    async def _listen(self, address: Address) -> None:
        def on_datagram(data: bytes, source: Address) -> None:
            self._on_datagram(bound, lambda reply, to: udp.sendto(reply, (to.host, to.port)), data, source)

        server = await asyncio.start_server(partial(self._accept, "TCP"), address.host, address.port)
        bound = Address(address.host, server.sockets[0].getsockname()[1])
        try:
            udp, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: _Datagrams(on_datagram), local_addr=(bound.host, bound.port)
            )
        except OSError:
            server.close()
            raise
        self._listeners += [server, udp]
        self.listening = bound

    async def _open_udp(self, hop: Hop) -> Flow:
        def on_datagram(data: bytes, source: Address) -> None:
            flow.heard_at = time.monotonic()
            self._on_datagram(udp.local, udp.send, data, source)

        found = await asyncio.get_running_loop().getaddrinfo(hop.host, hop.port, type=socket.SOCK_DGRAM)
        udp = Datagrams(Address(str(found[0][4][0]), hop.port), on_datagram, lambda: flow.fail("the port is closed"))
        flow: Flow = self._look_after(Flow("UDP", udp.local, udp.send, udp.close))
        flow.remote = Address(str(found[0][4][0]), hop.port)
        return flow

    async def _open_stream(self, hop: Hop, tls: ssl.SSLContext | None) -> Flow:
        context = (tls or ssl.create_default_context()) if hop.transport == "TLS" else None
        name = (hop.domain or hop.host) if context else None
        streams = await asyncio.open_connection(hop.host, hop.port, ssl=context, server_hostname=name)
        return self._stream_flow(hop.transport, *streams)

    def _stream_flow(self, transport: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Flow:
        def write(data: bytes) -> None:
            if writer.is_closing() or writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                flow.fail("the peer has stopped reading")
            else:
                writer.write(data)

        flow = self._look_after(Flow(transport, Address(*writer.get_extra_info("sockname")[:2]), write, writer.close))
        if peer := writer.get_extra_info("peername"):
            flow.remote = Address(*peer[:2])
        if secured := writer.get_extra_info("ssl_object"):
            flow.certificate = secured.getpeercert(binary_form=True) or b""
        self.spawn(self._read(reader, flow))
        return flow

    async def _read(self, reader: asyncio.StreamReader, flow: Flow) -> None:
        try:
            with suppress(OSError, EOFError):
                while True:
                    head = await reader.readuntil(END_OF_HEAD)
                    flow.heard_at = time.monotonic()
                    if head.strip():  # or else a keep-alive
                        message = SipMessage.parse_head(head)
                        message.body = await reader.readexactly(message.content_length)
                        self._deliver(message, flow)
        except (ValueError, asyncio.LimitOverrunError):
            UNREADABLE.inc()
        finally:
            flow.fail("the connection ended")


def _reply_address(request: SipMessage, source: Address) -> Address:
    """The port that its Via names, unless it asks for the one that it came from (section 18.2.2, RFC 3581)."""
    sent_by, *parameters = request.values("Via")[0].lower().split(";")
    if any(each.partition("=")[0].strip() == "rport" for each in parameters):
        return source
    port = re.search(r":\s*([0-9]{1,5})\s*$", sent_by)
    return Address(source.host, int(port[1]) if port and 0 < int(port[1]) < 2**16 else 5060)
