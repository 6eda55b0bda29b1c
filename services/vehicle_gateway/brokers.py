"""The gateway on every MQTT broker at once. A receipt goes to where its vehicle has lately spoken."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial

from prometheus_client import Gauge

from aacn.mqtt import Broker, Message, MqttClient
from aacn.mqtt.readiness import ping_any
from aacn.mqtt.wire import BROKER_DROPS_TOPIC, VehicleTopic
from vehicle_gateway.broker_drops import record_drops

MAX_VEHICLES = 50_000
LATELY_S = 120
"""A broker that comes back hands over old messages, so the last to be heard need not be where the vehicle is."""
CONFIRM_WITHIN_S = 1.0

CONNECTED = Gauge("aacn_broker_connected", "1 while the gateway is attached to this MQTT broker.", ["broker"])


class Brokers:
    def __init__(
        self, brokers: Sequence[Broker], client_id: str, subscriptions: Sequence[str], take: Callable[[Message], None]
    ) -> None:
        self._take = take
        self._heard: OrderedDict[str, dict[int, float]] = OrderedDict()
        self._sending: set[asyncio.Task[bool]] = set()
        self._clients = [
            MqttClient(
                broker,
                client_id=client_id,
                subscriptions=subscriptions,
                optional_subscriptions=[BROKER_DROPS_TOPIC],
                on_message=partial(self._hear, number),
                persistent=True,
            )
            for number, broker in enumerate(brokers)
        ]
        for client in self._clients:
            CONNECTED.labels(repr(client.broker)).set_function(client.connected.is_set)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for client in self._clients:
                tasks.create_task(client.run())

    async def ping(self) -> None:
        await ping_any(self._clients)

    def publish(self, topic: str, payload: bytes) -> asyncio.Future[bool]:
        """The future says whether some broker confirmed."""
        if len(self._clients) == 1:
            return self._clients[0].publish(topic, payload)
        sending = asyncio.create_task(self._publish(topic, payload))
        self._sending.add(sending)
        sending.add_done_callback(self._sending.discard)
        return sending

    async def _publish(self, topic: str, payload: bytes) -> bool:
        """If its brokers are gone, or we do not know them, the vehicle may be on any other."""
        heard = self._heard.get(VehicleTopic.parse(topic).vehicle_id, {})
        for likely in (True, False):
            chosen = [client for number, client in enumerate(self._clients) if (number in heard) is likely]
            if await _any_confirms([client.publish(topic, payload) for client in chosen]):
                return True
        return False

    def _hear(self, number: int, message: Message) -> None:
        if message.topic == BROKER_DROPS_TOPIC:
            record_drops(message, number)
            return
        if len(self._clients) > 1:
            vehicle_id, now = VehicleTopic.parse(message.topic).vehicle_id[:129], time.monotonic()
            lately = {each: at for each, at in self._heard.pop(vehicle_id, {}).items() if now - at < LATELY_S}
            self._heard[vehicle_id] = lately | {number: now}
            if len(self._heard) > MAX_VEHICLES:
                self._heard.popitem(last=False)
        self._take(message)


async def _any_confirms(sent: list[asyncio.Future[bool]]) -> bool:
    try:
        for confirmed in asyncio.as_completed(sent, timeout=CONFIRM_WITHIN_S):
            if await confirmed:
                return True
    except TimeoutError:
        pass
    return False
