"""Wires the gateway."""

from functools import partial

from aacn import v1
from aacn.log import Topic
from aacn.log.stage import Stage
from aacn.mqtt import Broker, Message, MqttClient
from aacn.retry import until_confirmed
from aacn.runtime.service import Service
from aacn.wire import BROKER_DROPS_TOPIC
from vehicle_gateway.broker_drops import record_drops
from vehicle_gateway.intake import SUBSCRIPTIONS, Inbox, Intake
from vehicle_gateway.receipts import Receipts
from vehicle_gateway.records import incident_key, return_address_store


async def bootstrap(service: Service) -> None:
    settings = service.settings
    log = await service.log()
    redis = await service.redis()
    key = await until_confirmed("start", partial(incident_key, redis))
    addresses = return_address_store(redis, settings.retention_s)
    inbox = Inbox()

    def route(message: Message) -> None:
        if message.topic == BROKER_DROPS_TOPIC:
            record_drops(message)
        else:
            inbox.put(message)

    mqtt = MqttClient(
        Broker.from_settings(settings),
        client_id=settings.mqtt_client_id,
        subscriptions=SUBSCRIPTIONS,
        optional_subscriptions=[BROKER_DROPS_TOPIC],
        on_message=route,
        persistent=True,
    )
    receipts = Receipts(mqtt, addresses)

    service.keep_running(mqtt.run)
    service.keep_running(partial(Intake(log, addresses, receipts, key).run, inbox))
    service.add_stage(Stage(log, Topic.DELIVERY, service.name, v1.DeliveryStatus, receipts.delivered))
    service.admin.needs["mqtt"] = mqtt.ping
