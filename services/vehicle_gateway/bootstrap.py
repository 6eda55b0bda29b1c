"""Wires the gateway."""

from functools import partial

import structlog

from aacn import v1
from aacn.log import Topic, in_the_store
from aacn.log.stage import Stage
from aacn.mqtt import Broker, Message
from aacn.mqtt.wire import VehicleTopic
from aacn.rpc.bridge_client import connect_to_bridge
from aacn.runtime.retry import forever, until_confirmed
from aacn.runtime.triage import load_policy
from aacn.service import Service
from aacn.store.replicated import ReplicatedRedis
from vehicle_gateway.brokers import Brokers
from vehicle_gateway.direct import send_direct
from vehicle_gateway.filing.clerk import Clerk, Limit
from vehicle_gateway.https.setup import open_http_ports
from vehicle_gateway.intake import SUBSCRIPTIONS, Inbox, Intake
from vehicle_gateway.last_resort import LastResort
from vehicle_gateway.queclink.server import QueclinkServer, open_queclink_port
from vehicle_gateway.receipts import Receipts
from vehicle_gateway.reception import Reception
from vehicle_gateway.records import (
    activity_store,
    append_to_log,
    caller_store,
    incident_key,
    return_address_store,
    scene_store,
    shortcut_to,
)
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.setup import start_sightings
from vehicle_gateway.sip.setup import open_sip_ports, takes_calls
from vehicle_gateway.teltonika import json_intake
from vehicle_gateway.teltonika.recorder import TOPIC_KIND
from vehicle_gateway.teltonika.server import TrackerServer
from vehicle_gateway.teltonika.setup import open_port
from vehicle_gateway.throttle import Throttle
from vehicle_gateway.traccar.setup import open_traccar_port
from vehicle_gateway.trackers.desk import Desk, history_store
from vehicle_gateway.trackers.last_fixes import LastFixes

logger = structlog.get_logger()


async def bootstrap(service: Service) -> None:
    settings = service.settings
    log = await service.log()
    redis = await service.redis()
    key = await until_confirmed("start", partial(incident_key, redis))
    addresses = return_address_store(redis, settings.retention_s)
    registry = Registry(redis)
    sightings = await start_sightings(service, redis)
    bridge = await service.resources.enter_async_context(connect_to_bridge(settings))
    most = settings.vehicle_incident_limit
    scenes = scene_store(redis, settings.retention_s) if takes_calls(settings) else None
    clerk = Clerk(addresses, Limit(most, activity_store(redis)) if most else None, bridge.get_submission, scenes)
    histories = history_store(redis, settings.retention_s)
    last_fixes = LastFixes(redis, settings.retention_s)
    service.keep_running(partial(forever, "last_fixes", last_fixes.keep_saving))
    service.resources.push_async_callback(last_fixes.save_at_exit)
    last_resort = None
    if isinstance(redis, ReplicatedRedis):
        score = load_policy(settings, on_failure=lambda model, _error: logger.error("model_failed", model=model)).score
        last_resort = LastResort(redis, addresses, histories, key, bridge, settings.provider, score, scenes, last_fixes)
        service.keep_running(partial(forever, "last_resort", last_resort.look))
    # Each mode has its own queue, so that neither waits for the other's next stage.
    inbox, direct_inbox = Inbox(), Inbox()
    # So have trackers, lest their ordinary tracking crowd out a call.
    tracker_inbox = Inbox()

    def admit(message: Message) -> None:
        waiting = {"direct": direct_inbox, TOPIC_KIND: tracker_inbox}.get(_kind(message), inbox)
        waiting.put(last_resort.watched(message) if last_resort else message)

    def route(message: Message) -> None:
        # Trackers are not throttled: with no receipts, they would never resend.
        (admit if _kind(message) == TOPIC_KIND else throttle.offer)(message)

    throttle = Throttle(admit)
    subscriptions = [*SUBSCRIPTIONS, *json_intake.SUBSCRIPTIONS]
    mqtt = Brokers(Broker.each_from_settings(settings), settings.mqtt_client_id, subscriptions, route)
    receipts = Receipts(mqtt, addresses)

    service.keep_running(mqtt.run)
    service.keep_running(throttle.run)
    to_log, to_bridge = partial(append_to_log, log), partial(send_direct, bridge, settings.provider)
    for waiting, forward, joined in ((inbox, to_log, in_the_store(log, settings)), (direct_inbox, to_bridge, None)):
        intake = Intake(log, forward, addresses, registry, receipts, key, clerk, sightings, shortcut_to(redis, joined))
        service.keep_running(partial(intake.run, waiting))
    reception = Reception(registry, clerk, to_log, to_bridge, last_resort)
    watch = last_resort.watching_news if last_resort else None
    desk = Desk(histories, reception.take, key, last_fixes, sightings, watch)
    service.keep_running(partial(json_intake.JsonIntake(log, registry, desk).run, tracker_inbox))
    await open_port(service, TrackerServer(registry, desk))
    await open_queclink_port(service, QueclinkServer(registry, desk))
    await open_traccar_port(service, registry, reception, log, sightings, key)
    await open_http_ports(service, redis, bridge, reception, log, sightings, key)
    if scenes:
        await open_sip_ports(service, log, reception, scenes, caller_store(redis, settings.retention_s), key, sightings)
    service.add_stage(Stage(log, Topic.DELIVERY, service.name, v1.DeliveryStatus, receipts.delivered))
    service.admin.needs["mqtt"] = mqtt.ping


def _kind(message: Message) -> str:
    return VehicleTopic.parse(message.topic).kind
