"""The embedded MQTT broker's process: amqtt, with the faults mended that would cost calls.

It keeps nothing on disk, and forgets a message that a subscriber has not acknowledged within 5 s or before
disconnecting. That is within the contract: a vehicle resends until it has its receipt.
"""

import asyncio
import signal
import sys
from typing import Any

from amqtt.adapters import ReaderAdapter, WriterAdapter
from amqtt.broker import Broker, Server
from amqtt.contexts import ListenerConfig
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import ApplicationMessage, Session

from aacn.runtime.logs import configure_logs

MAX_OFFLINE_MESSAGES = 20_000
SESSION_EXPIRY_S = 86_400


class EmbeddedBroker(Broker):
    def __init__(self, address: str) -> None:
        listeners = {"default": {"type": "tcp", "bind": address}}
        # The default plugins log every packet, positions included.
        super().__init__({"listeners": listeners, "plugins": {}, "session_expiry_interval": SESSION_EXPIRY_S})
        self._connections: dict[str | None, tuple[BrokerProtocolHandler, asyncio.Event]] = {}
        self._backlogs: set[asyncio.Task[None]] = set()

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
