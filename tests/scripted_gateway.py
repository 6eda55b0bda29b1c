"""A real MQTT broker with a gateway behind it that answers as a test tells it to."""

from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from amqtt.broker import Broker as AmqttBroker
from google.protobuf import json_format

from aacn import v1
from aacn.mqtt import Broker, MqttClient
from aacn.mqtt.wire import PREFIX, VehicleTopic, encode
from tests.ports import free_port
from tests.waiting import eventually, running


def receipt(report, state, **fields):
    return v1.Receipt(event_id=report.event_id, sequence=report.sequence, state=state, **fields)


@dataclass
class Gateway:
    url: str
    heard: list = field(default_factory=list)


@asynccontextmanager
async def gateway_on(url, answer):
    """`answer(report, copy)` gives the receipts, or raw bytes, for each copy of a call, counted from 1."""
    gateway = Gateway(url)

    def on_message(message):
        message.ack()
        topic = VehicleTopic.parse(message.topic)
        if topic.json:
            report = json_format.Parse(message.payload, v1.CrashReport())
        else:
            report = v1.CrashReport.FromString(message.payload)
        gateway.heard.append(report)
        for each in answer(report, sum(heard.event_id == report.event_id for heard in gateway.heard)):
            payload = each if isinstance(each, bytes) else encode(each, json=topic.json)
            client.publish(str(VehicleTopic(topic.vehicle_id, "receipt", topic.json)), payload)

    topics = [f"{PREFIX}+/crash", f"{PREFIX}+/crash/json"]
    client = MqttClient(Broker.from_url(gateway.url), client_id="gateway", subscriptions=topics, on_message=on_message)
    async with running(client.run()):
        await eventually(client.connected.is_set)
        yield gateway


@asynccontextmanager
async def scripted_gateway(answer):
    """The same, on a broker of its own."""
    address = f"127.0.0.1:{free_port()}"
    broker = AmqttBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        async with gateway_on(f"mqtt://{address}", answer) as gateway:
            yield gateway
    finally:
        await broker.shutdown()
