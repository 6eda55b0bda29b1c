"""An MQTT client for asyncio: paho speaks the protocol, and the event loop drives its socket.

It speaks MQTT 3.1.1, which every broker does. MQTT 5's richer PUBACK would add nothing: only a receipt counts.
"""

import asyncio
import math
import socket
import ssl
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from aacn.errors import InputError, UnavailableError
from aacn.mqtt.dial import dial
from aacn.mqtt.paho_buffered import BufferedClient
from aacn.mqtt.roaming import LONGEST_HANDSHAKE_S, Roaming
from aacn.runtime import mqtt_urls
from aacn.runtime.backoff import Backoff
from aacn.runtime.tls import client_context

if TYPE_CHECKING:
    from aacn.runtime.settings import Settings

logger = structlog.get_logger()

MAX_UNCONFIRMED = 20_000
HANDSHAKE_TIMEOUT_S = LONGEST_HANDSHAKE_S
RECONNECT = Backoff(first_s=0.1, longest_s=2)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = None
    tls: ssl.SSLContext | None = None
    alternates: tuple["Broker", ...] = ()
    """Where a client goes, in turn, when this one fails."""

    @classmethod
    def from_url(cls, url: str, tls: ssl.SSLContext | None = None) -> "Broker":
        """Read mqtt://[user:password@]host[:port], or several separated by commas: the rest become `alternates`.

        With mqtts://, `tls` replaces the system's trust.
        """
        try:
            first, *rest = (cls._from_one_url(each, tls) for each in mqtt_urls.split(url))
        except ValueError as error:
            raise InputError(
                f"an MQTT URL looks like mqtt://127.0.0.1:1883 or mqtts://HOST:8883; this one cannot be read: {error}"
            ) from None
        return replace(first, alternates=tuple(rest))

    @classmethod
    def _from_one_url(cls, url: str, tls: ssl.SSLContext | None) -> "Broker":
        parts = urlsplit(url)
        return cls(
            *mqtt_urls.host_and_port(url),
            parts.username and unquote(parts.username),
            parts.password and unquote(parts.password),
            (tls or ssl.create_default_context()) if parts.scheme == "mqtts" else None,
        )

    @classmethod
    def from_settings(cls, settings: "Settings", url: str | None = None) -> "Broker":
        """The broker at `url`, or else at mqtt_url. With mqtts://, the tls_* settings apply."""
        return cls.from_url(settings.mqtt_url if url is None else url, client_context(settings))

    @classmethod
    def each_from_settings(cls, settings: "Settings", url: str | None = None) -> list["Broker"]:
        """For a service that attaches to every broker."""
        return cls.from_settings(settings, url).each()

    def each(self) -> list["Broker"]:
        """This broker and its alternates, each on its own."""
        return [replace(self, alternates=()), *self.alternates]

    def starting_at(self, turn: int) -> "Broker":
        """The same ring of brokers, entered `turn` places on. Vehicles with different turns share the load."""
        ring = self.each()
        turn %= len(ring)
        return replace(ring[turn], alternates=(*ring[turn + 1 :], *ring[:turn]))

    def __repr__(self) -> str:
        return ", ".join(f"{each.host}:{each.port}" for each in self.each())


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    ack: Callable[[], object]
    """Tells the broker to forget the message. Once its connection has ended, this does nothing."""


class MqttClient:
    """Stays connected and subscribed while `run` runs. All traffic is QoS 1.

    `on_message` must not block, and must see to it that each message is acknowledged.
    `on_connected` is called on every new connection, once it is subscribed.
    A broker may refuse `optional_subscriptions`; refusing any other ends the connection.
    With `persistent`, the broker keeps messages for this client id while it is away.
    If the broker has alternates, the client is at one of them at a time, `current`, by the rule in `roaming`.
    """

    def __init__(
        self,
        broker: Broker,
        *,
        client_id: str,
        subscriptions: Sequence[str] = (),
        optional_subscriptions: Sequence[str] = (),
        on_message: Callable[[Message], None] = lambda message: None,
        on_connected: Callable[[], None] = lambda: None,
        persistent: bool = False,
        keepalive_s: int = 10,
    ) -> None:
        self.broker = broker
        self.client_id = client_id
        self.subscriptions = subscriptions
        self.optional_subscriptions = optional_subscriptions
        self.on_message = on_message
        self.on_connected = on_connected
        self.persistent = persistent
        self.keepalive_s = keepalive_s
        self.connected = asyncio.Event()
        self.last_failure = ""
        self._connection: _Connection | None = None
        self._away_until = 0.0
        self._ring = broker.each()
        self._roaming = Roaming(len(self._ring))
        self._dropped = False
        self._silence_timer: asyncio.TimerHandle | None = None

    @property
    def current(self) -> Broker:
        return self._ring[self._roaming.place]

    def expect_receipt(self) -> None:
        """Leave for the next broker, if there is one, unless `got_receipt` is called in time."""
        self._roaming.waiting(asyncio.get_running_loop().time())
        if not self._silence_timer:
            self._mind_silence()

    def got_receipt(self, *, more: bool) -> None:
        """The stack behind this broker works. With `more`, another receipt is still expected."""
        if self.broker.alternates:
            self._roaming.answered(asyncio.get_running_loop().time(), more=more)
            self._mind_silence()

    def publish(self, topic: str, payload: bytes) -> asyncio.Future[bool]:
        """Send once. The future, which may be ignored, says whether the broker confirmed; it never raises."""
        confirmed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        if self._connection and self.connected.is_set():
            self._connection.publish(topic, payload, confirmed)
        else:
            confirmed.set_result(False)
        return confirmed

    def drop(self, for_s: float = 0) -> None:
        """End the connection and stay away for a while, as in a tunnel."""
        self._away_until = asyncio.get_running_loop().time() + for_s
        self.connected.clear()
        if self._connection:
            self._dropped = True
            self._connection.reset()

    async def ping(self) -> None:
        if not self.connected.is_set():
            raise UnavailableError(f"MQTT broker {self.broker!r}: {self.last_failure or 'not connected yet'}")

    async def run(self) -> None:
        failures, brokers = 0, len(self._ring)
        while True:
            self._dropped = False
            self._connection = connection = _Connection(self)
            try:
                await connection.run(self._roaming.handshake_s)
            except OSError as error:
                failures = 1 if connection.was_ready else failures + 1
                cause = str(error) or type(error).__name__
                self.last_failure = f"{self.current!r}: {cause}" if brokers > 1 else cause
                if failures <= brokers:
                    logger.warning("mqtt_unavailable", broker=repr(self.current), cause=cause)
            finally:
                self.connected.clear()
                self._mind_silence()
                connection.close()
            if not self._dropped:
                self._roaming.move_on(was_connected=connection.was_ready)
            delay_s = RECONNECT.delay_s(math.ceil(failures / brokers))
            await asyncio.sleep(max(delay_s, self._away_until - asyncio.get_running_loop().time()))

    def _on_ready(self) -> None:
        self._roaming.connected(asyncio.get_running_loop().time())
        self.connected.set()
        self._mind_silence()
        self.on_connected()

    def _mind_silence(self) -> None:
        if self._silence_timer:
            self._silence_timer.cancel()
            self._silence_timer = None
        if self._connection and self.connected.is_set() and (leave_at_s := self._roaming.leave_at_s) is not None:
            cause = TimeoutError("no receipt comes through this broker")
            self._silence_timer = asyncio.get_running_loop().call_at(leave_at_s, self._connection.end, cause)


class _Connection:
    """One TCP connection with a paho client of its own, so that no packet id or queued message outlives it."""

    def __init__(self, owner: MqttClient) -> None:
        self.was_ready = False
        self._owner = owner
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[Exception] = self._loop.create_future()
        self._handshake_over = asyncio.Event()
        self._unconfirmed: dict[int, asyncio.Future[bool]] = {}
        self._socket: Any = None
        self._awaiting_room = False
        self._paho = BufferedClient(
            CallbackAPIVersion.VERSION2, owner.client_id, clean_session=not owner.persistent, manual_ack=True
        )
        self._paho.max_inflight_messages = 0
        self._paho.username_pw_set(owner.current.username, owner.current.password)

    async def run(self, handshake_s: float) -> None:
        """Serve the connection, and raise what ended it."""
        broker, keepalive_s = self._owner.current, self._owner.keepalive_s
        try:
            async with asyncio.timeout(handshake_s):
                sock = await dial(broker.host, broker.port, broker.tls, handshake_s)
                self._paho.connect_over(sock, broker.host, broker.port, keepalive_s)
                self._attach()
                await self._handshake_over.wait()
        except TimeoutError:
            if not self.was_ready:
                raise TimeoutError("the broker does not answer") from None
        while not self._ended.done():
            await asyncio.wait([self._ended], timeout=keepalive_s / 4)
            self._paho.loop_misc()
        raise self._ended.result()

    def publish(self, topic: str, payload: bytes, confirmed: asyncio.Future[bool]) -> None:
        if self._socket and len(self._unconfirmed) < MAX_UNCONFIRMED:
            packet_id = self._paho.send_call(topic, payload)
            if packet_id in self._unconfirmed:  # the broker has let 65,535 later ones overtake it
                self._settle(packet_id, confirmed=False)
            self._unconfirmed[packet_id] = confirmed
        else:
            confirmed.set_result(False)

    def close(self) -> None:
        if self._socket:
            self._paho.disconnect()
            self._flush()
        if unflushed := self._socket:
            self._detach()
            unflushed.close()
        for mid in list(self._unconfirmed):
            self._settle(mid, confirmed=False)

    def _attach(self) -> None:
        self._socket = self._paho.socket()
        if self._socket is None:
            raise ConnectionError("the broker closed the connection")
        self._paho.on_socket_close = lambda *_: self._detach()
        self._paho.on_socket_register_write = lambda *_: self._flush_soon()
        self._paho.on_connect = lambda _client, _data, _flags, code, _properties: self._on_connect(code)
        self._paho.on_subscribe = lambda _client, _data, _mid, codes, _properties: self._on_subscribed(codes)
        self._paho.on_confirmed = partial(self._settle, confirmed=True)
        self._paho.on_call = self._on_call
        self._paho.on_message = lambda _client, _data, message: self._on_message(message)
        self._loop.add_reader(self._socket.fileno(), self._read)
        self._flush()

    def _detach(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket.fileno())
            self._loop.remove_writer(self._socket.fileno())
            self._socket = None
        self.end(ConnectionError("the connection was closed"))

    def reset(self) -> None:
        """With no TIME_WAIT, in which a fleet's old connections would use up the ports for its new ones."""
        if self._socket:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.end(ConnectionError("dropped on purpose"))

    def end(self, cause: Exception) -> None:
        if not self._ended.done():
            self._ended.set_result(cause)
        self._handshake_over.set()

    def _read(self) -> None:
        try:
            self._paho.receive()
        except Exception as error:
            # Left to the event loop, it would be logged, and the client would live on half dead.
            self.end(error)

    def _flush_soon(self) -> None:
        self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        try:
            more = bool(self._socket) and self._paho.transmit()
        except OSError as error:
            self.end(error)
            return
        if self._socket and more != self._awaiting_room:
            self._awaiting_room = not self._awaiting_room
            if self._awaiting_room:
                self._loop.add_writer(self._socket.fileno(), self._flush)
            else:
                self._loop.remove_writer(self._socket.fileno())

    def _on_connect(self, code: ReasonCode) -> None:
        if code.is_failure:
            self.end(ConnectionRefusedError(f"the broker refused the connection: {code}"))
        elif topics := [*self._owner.subscriptions, *self._owner.optional_subscriptions]:
            self._paho.subscribe([(topic, 1) for topic in topics])
        else:
            self._on_subscribed([])

    def _on_subscribed(self, codes: list[ReasonCode]) -> None:
        if any(code.is_failure for code in codes[: len(self._owner.subscriptions)]):
            self.end(ConnectionRefusedError("the broker refused a subscription"))
        else:
            self.was_ready = True
            self._handshake_over.set()
            self._owner._on_ready()

    def _on_call(self, topic: str, payload: bytes, packet_id: int) -> None:
        self._owner.on_message(Message(topic, payload, partial(self._paho.confirm, packet_id)))

    def _on_message(self, message: paho.MQTTMessage) -> None:
        """One that was not sent at QoS 1."""

        def ack() -> None:
            if self._socket:
                self._paho.ack(message.mid, message.qos)

        self._owner.on_message(Message(message.topic, bytes(message.payload), ack))

    def _settle(self, mid: int, *, confirmed: bool) -> None:
        future = self._unconfirmed.pop(mid, None)
        if future and not future.done():
            future.set_result(confirmed)
