"""The resend schedule on an MQTT connection."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import structlog

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.mqtt import Broker, Message, MqttClient
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic, encode
from aacn.runtime.backoff import Backoff
from aacn.uplink.receipts import decode_receipt
from aacn.uplink.resend import RESEND, Call, ResendSchedule
from aacn.uplink.undelivered import Undelivered

logger = structlog.get_logger()

MAX_ID_CHARACTERS = 128
_NOT_IN_A_TOPIC_LEVEL = re.compile("[/+#]")

OnReceipt = Callable[[str, v1.Receipt], object]


class Uplink:
    """Sends calls while `run` runs, for the vehicle `vehicle_id` or, if that is None, for any number of vehicles.

    `on_receipt` gets the vehicle id and each receipt, repeats included. It must not block.
    With `direct`, calls go to the direct topics, and should carry their own severity.
    If the broker has alternates, it is left for the next when it fails, or when calls wait and none gets STORED.
    """

    def __init__(
        self,
        broker: Broker,
        *,
        client_id: str,
        vehicle_id: str | None,
        on_receipt: OnReceipt,
        json: bool = False,
        direct: bool = False,
        backoff: Backoff = RESEND,
        persistent: bool = False,
        keepalive_s: int = 10,
    ) -> None:
        if vehicle_id is not None:
            _check_vehicle_id(vehicle_id)
        self._vehicle_id = vehicle_id
        self._on_receipt = on_receipt
        self._json = json
        self._kind = "direct" if direct else "crash"
        self._schedule = ResendSchedule(backoff)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self.client = MqttClient(
            broker,
            client_id=client_id,
            subscriptions=[str(VehicleTopic(vehicle_id or "+", "receipt", json))],
            on_message=self._receive,
            on_connected=self._resend_all,
            persistent=persistent,
            keepalive_s=keepalive_s,
        )
        self._undelivered = Undelivered()
        self._last_broker = self.client.current

    @property
    def unanswered(self) -> list[Call]:
        return self._schedule.unanswered

    def send(self, call: Call) -> None:
        """Send now or, with no connection, as soon as there is one; then again until the gateway answers."""
        self._check(call)
        self._schedule.add(call, self._loop.time())
        self.client.expect_receipt()
        self._send_due()

    async def ping(self) -> None:
        await self.client.ping()

    async def run(self) -> None:
        try:
            await self.client.run()
        finally:
            if self._timer:
                self._timer.cancel()

    def publish(self, call: Call) -> None:
        """One copy, now."""
        self.client.publish(
            str(VehicleTopic(call.vehicle_id, self._kind, self._json)), encode(call.report, json=self._json)
        )

    async def wait_connected(self, within_s: float) -> None:
        try:
            async with asyncio.timeout(within_s):
                await self.client.connected.wait()
        except TimeoutError:
            cause = self.client.last_failure or "it does not answer"
            raise UnavailableError(f"cannot reach the MQTT broker at {self.client.broker}: {cause}") from None

    @asynccontextmanager
    async def connected(self, within_s: float) -> AsyncIterator[None]:
        """Run in the background, for a caller that would sooner fail than wait for a broker that is not there."""
        running = asyncio.create_task(self.run())
        try:
            await self.wait_connected(within_s)
            yield
        finally:
            running.cancel()
            await asyncio.wait([running])
            if not running.cancelled():
                running.result()

    def _check(self, call: Call) -> None:
        """Refuse a call that no receipt could name, since it would be resent for ever."""
        _check_vehicle_id(call.vehicle_id)
        if self._vehicle_id not in (None, call.vehicle_id):
            raise InputError(f"this connection is for vehicle {self._vehicle_id!r}, not {call.vehicle_id!r}")
        if not 0 < len(call.report.event_id) <= MAX_ID_CHARACTERS or not call.report.sequence:
            raise InputError(f"a call needs an event id of 1 to {MAX_ID_CHARACTERS} characters and a sequence from 1")
        if len(encode(call.report, json=self._json)) > MAX_MESSAGE_BYTES:
            raise InputError(f"a call holds at most {MAX_MESSAGE_BYTES:,} bytes")

    def _resend_all(self) -> None:
        self._schedule.reconnected(self._loop.time())
        self._send_due()
        if self.client.current is not self._last_broker:
            self._last_broker = self.client.current
            for call in self._undelivered.calls(self._loop.time()):
                self.publish(call)

    def _send_due(self) -> None:
        if self._timer:
            self._timer.cancel()
        if not self.client.connected.is_set():
            return
        for call in self._schedule.take_due(self._loop.time()):
            self.publish(call)
        if (due_s := self._schedule.next_due_s()) is not None:
            self._timer = self._loop.call_at(due_s, self._send_due)

    def _receive(self, message: Message) -> None:
        message.ack()
        receipt = decode_receipt(message.payload, json=self._json)
        if receipt is None:
            logger.warning("receipt_unreadable", size_bytes=len(message.payload))
            return
        vehicle_id = VehicleTopic.parse(message.topic).vehicle_id
        settled = self._schedule.settle(vehicle_id, receipt)
        if self.client.broker.alternates:
            self._undelivered.hear(vehicle_id, receipt, settled, self._loop.time())
            # A machine that is alone may still reject a message or tell of an old delivery, but it stores nothing.
            if settled or receipt.state == v1.RECEIPT_STATE_STORED:
                self.client.got_receipt(more=self._schedule.waiting)
        self._on_receipt(vehicle_id, receipt)


def _check_vehicle_id(text: str) -> None:
    if not 0 < len(text) <= MAX_ID_CHARACTERS or not text.isprintable() or _NOT_IN_A_TOPIC_LEVEL.search(text):
        raise InputError(f"a vehicle id is 1 to {MAX_ID_CHARACTERS} printable characters without /, + or #")
