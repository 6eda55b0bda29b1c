"""Wires the gateway."""

from functools import partial

from aacn import v1
from aacn.log import Topic
from aacn.log.stage import Stage
from aacn.mqtt import Broker, Message, MqttClient
from aacn.mqtt.wire import BROKER_DROPS_TOPIC, VehicleTopic
from aacn.rpc.bridge_client import connect_to_bridge
from aacn.runtime.retry import until_confirmed
from aacn.service import Service
from vehicle_gateway.broker_drops import record_drops
from vehicle_gateway.direct import send_direct
from vehicle_gateway.filing.clerk import Clerk, Limit
from vehicle_gateway.intake import SUBSCRIPTIONS, Inbox, Intake
from vehicle_gateway.receipts import Receipts
from vehicle_gateway.records import activity_store, append_to_log, incident_key, return_address_store
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.teltonika import json_intake
from vehicle_gateway.teltonika.recorder import TOPIC_KIND, Recorder, history_store
from vehicle_gateway.teltonika.server import TrackerServer
from vehicle_gateway.teltonika.setup import open_port
from vehicle_gateway.throttle import Throttle


async def bootstrap(service: Service) -> None:
    settings = service.settings
    log = await service.log()
    redis = await service.redis()
    key = await until_confirmed("start", partial(incident_key, redis))
    addresses = return_address_store(redis, settings.retention_s)
    registry = Registry(redis)
    bridge = await service.resources.enter_async_context(connect_to_bridge(settings))
    most = settings.vehicle_incident_limit
    clerk = Clerk(addresses, Limit(most, activity_store(redis)) if most else None, bridge.get_submission)
    # Each mode has its own queue, so that neither waits for the other's next stage.
    inbox, direct_inbox = Inbox(), Inbox()
    # So have trackers, lest their ordinary tracking crowd out a call.
    tracker_inbox = Inbox()
    # They are not throttled, though: with no receipts, they would never resend.
    throttle = Throttle(lambda message: (direct_inbox if _kind(message) == "direct" else inbox).put(message))

    def route(message: Message) -> None:
        if message.topic == BROKER_DROPS_TOPIC:
            record_drops(message)
        elif _kind(message) == TOPIC_KIND:
            tracker_inbox.put(message)
        else:
            throttle.offer(message)

    mqtt = MqttClient(
        Broker.from_settings(settings),
        client_id=settings.mqtt_client_id,
        subscriptions=[*SUBSCRIPTIONS, *json_intake.SUBSCRIPTIONS],
        optional_subscriptions=[BROKER_DROPS_TOPIC],
        on_message=route,
        persistent=True,
    )
    receipts = Receipts(mqtt, addresses)

    service.keep_running(mqtt.run)
    service.keep_running(throttle.run)
    for waiting, forward in (
        (inbox, partial(append_to_log, log)),
        (direct_inbox, partial(send_direct, bridge, settings.provider)),
    ):
        service.keep_running(partial(Intake(log, forward, addresses, registry, receipts, key, clerk).run, waiting))
    recorder = Recorder(history_store(redis, settings.retention_s), partial(append_to_log, log), addresses, key, clerk)
    service.keep_running(partial(json_intake.JsonIntake(log, registry, recorder).run, tracker_inbox))
    await open_port(service, TrackerServer(registry, recorder))
    service.add_stage(Stage(log, Topic.DELIVERY, service.name, v1.DeliveryStatus, receipts.delivered))
    service.admin.needs["mqtt"] = mqtt.ping


def _kind(message: Message) -> str:
    return VehicleTopic.parse(message.topic).kind
