"""The embedded MQTT broker's process: amqtt, with the faults mended that would cost calls.

It keeps nothing on disk, and forgets a message that a subscriber has not acknowledged within 5 s or before
disconnecting. That is within the contract: a vehicle resends until it has its receipt.

amqtt speaks MQTT 3.1.1, and leaves most other clients waiting. So each connection's first packet is read here.
"""

import asyncio
import signal
import struct
import sys
from contextlib import suppress
from typing import Any

import structlog
from amqtt.adapters import BufferReader, ReaderAdapter, WriterAdapter
from amqtt.broker import Broker, Server
from amqtt.contexts import ListenerConfig
from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.packet import CONNECT, MQTTFixedHeader
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import ApplicationMessage, Session

from aacn.runtime.logs import configure_logs

logger = structlog.get_logger()

MAX_OFFLINE_MESSAGES = 20_000
SESSION_EXPIRY_S = 86_400
CONNECT_WITHIN_S = 10
MAX_CONNECT_BYTES = 512 * 1024
HANG_UP_WITHIN_S = 1

_CONNECT, _TLS_HANDSHAKE = b"\x10", b"\x16"
_V3_1, _V3_1_1, _V5 = b"\x00\x06MQIsdp\x03", b"\x00\x04MQTT\x04", b"\x00\x04MQTT\x05"
_USE_3_1_1 = "connect with MQTT 3.1.1 (mosquitto_pub -V 311), or start the stack with `aacn up --mqtt mosquitto`"
_USE_TCP = "connect with mqtt:// over plain TCP: this port has neither TLS nor WebSockets"
# Each in its own protocol's words. MQTT 5's reason code is 0x84, "Unsupported Protocol Version".
_V5_REFUSAL = b"\x20\x03\x00\x84\x00"
_V3_REFUSAL = b"\x20\x02\x00\x01"
_TLS_REFUSAL = b"\x15\x03\x03\x00\x02\x02\x28"
_HTTP_REFUSAL = f"HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\nThis is MQTT's port; {_USE_TCP}.\n".encode()


class _RefusedError(Exception):
    def __init__(self, cause: str, remedy: str, answer: bytes = b"") -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.answer = cause, remedy, answer


async def _read_connect(reader: ReaderAdapter) -> bytes:
    """The client's CONNECT as one of MQTT 3.1.1, whose later packets are the same as those of 3.1."""
    first = await reader.read(1)
    if first == _TLS_HANDSHAKE:
        raise _RefusedError("the client speaks TLS", _USE_TCP, _TLS_REFUSAL)
    if first.isupper():
        raise _RefusedError("the client speaks HTTP or WebSockets", _USE_TCP, _HTTP_REFUSAL)
    if first != _CONNECT:
        raise _RefusedError("the first packet is no CONNECT", _USE_3_1_1)
    length = 0
    for shift in (0, 7, 14, 21):
        (byte,) = await reader.read(1)
        length |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    if length > MAX_CONNECT_BYTES:
        raise _RefusedError(f"the CONNECT is over {MAX_CONNECT_BYTES} bytes", _USE_3_1_1)
    body = await reader.read(length)
    if body.startswith(_V5):
        raise _RefusedError("the client speaks MQTT 5", _USE_3_1_1, _V5_REFUSAL)
    if body.startswith(_V3_1):
        body = _V3_1_1 + body.removeprefix(_V3_1)
    if not body.startswith(_V3_1_1):
        raise _RefusedError("the client speaks an unknown version of MQTT", _USE_3_1_1, _V3_REFUSAL)
    header = MQTTFixedHeader(CONNECT, 0, len(body))
    return bytes(header.to_bytes()) + body


async def _see_off(reader: ReaderAdapter, writer: WriterAdapter, answer: bytes) -> None:
    """Closing with bytes unread would reset the connection, and the client might never see the answer."""
    with suppress(OSError, asyncio.IncompleteReadError):
        writer.write(answer)
        async with asyncio.timeout(HANG_UP_WITHIN_S if answer else 0):
            await reader.read(MAX_CONNECT_BYTES)
    with suppress(OSError):
        await writer.close()


class EmbeddedBroker(Broker):
    def __init__(self, address: str) -> None:
        listeners = {"default": {"type": "tcp", "bind": address}}
        # The default plugins log every packet, positions included.
        super().__init__({"listeners": listeners, "plugins": {}, "session_expiry_interval": SESSION_EXPIRY_S})
        self._connections: dict[str | None, tuple[BrokerProtocolHandler, asyncio.Event]] = {}
        self._backlogs: set[asyncio.Task[None]] = set()

    async def _initialize_client_session(
        self, reader: ReaderAdapter, writer: WriterAdapter, remote_address: str, remote_port: int
    ) -> tuple[BrokerProtocolHandler, Session]:
        try:
            async with asyncio.timeout(CONNECT_WITHIN_S):
                connect = BufferReader(await _read_connect(reader))
            return await super()._initialize_client_session(connect, writer, remote_address, remote_port)
        except _RefusedError as error:
            refusal = error
        except (OSError, asyncio.IncompleteReadError):
            refusal = _RefusedError(f"no whole CONNECT came within {CONNECT_WITHIN_S} s", _USE_3_1_1)
        except (AMQTTError, MQTTError, NoDataError, ValueError, IndexError, struct.error):
            refusal = _RefusedError("the CONNECT is not valid", _USE_3_1_1)
        logger.warning("client_refused", port=remote_port, cause=refusal.cause, remedy=refusal.remedy)
        await _see_off(reader, writer, refusal.answer)
        raise MQTTError(refusal.cause)

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        # amqtt's own way to admit everybody marks sessions anonymous, and those are never persistent.
        return True

    async def _handle_client_session(
        self,
        reader: ReaderAdapter,
        writer: WriterAdapter,
        client_session: Session,
        handler: BrokerProtocolHandler,
        server: Server,
        listener_name: str,
    ) -> None:
        # In amqtt's take-over the old connection ends last and marks the shared session offline, which leaves the
        # new one connected but deaf. So see the old one out first.
        client_id = client_session.client_id
        while previous := self._connections.get(client_id):
            await previous[0].stop()
            await previous[1].wait()
        ended = asyncio.Event()
        self._connections[client_id] = handler, ended
        try:
            await super()._handle_client_session(reader, writer, client_session, handler, server, listener_name)
            await self._finish(client_session, handler)
        finally:
            client_session.transitions.disconnect()
            del self._connections[client_id]
            ended.set()

    async def _finish(self, session: Session, handler: BrokerProtocolHandler) -> None:
        """Pass on what the client published just before it left, which amqtt acknowledges and then drops."""
        await handler.stop()
        while not session.delivered_message_queue.empty():
            message: asyncio.Future[ApplicationMessage] = asyncio.Future()
            message.set_result(session.delivered_message_queue.get_nowait())
            await self._handle_message_delivery(session, handler, message)

    async def _publish_session_retained_messages(self, session: Session) -> None:
        # amqtt would serve nothing from a returning client, not even SUBSCRIBE, until all its backlog is acknowledged.
        backlog = asyncio.create_task(super()._publish_session_retained_messages(session))
        self._backlogs.add(backlog)
        backlog.add_done_callback(self._backlogs.discard)

    async def _retain_broadcast_message(self, broadcast: dict[str, Any], qos: int, target_session: Session) -> None:
        if target_session.retained_messages.qsize() < MAX_OFFLINE_MESSAGES:
            await super()._retain_broadcast_message(broadcast, qos, target_session)


async def serve(address: str) -> None:
    await EmbeddedBroker(address).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    # With nothing to save, the default action of either signal is a clean stop.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    configure_logs("mqtt", "warning")
    asyncio.run(serve(sys.argv[1]))
