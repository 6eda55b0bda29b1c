"""Takes Codec JSON from MQTT. A message is acknowledged only once its crash, if it has one, is on disk."""

from functools import partial

import structlog

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.log import Log, Record, Topic
from aacn.log.stage import REJECTED
from aacn.mqtt import Message
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from aacn.runtime.retry import until_confirmed
from vehicle_gateway.intake import VEHICLE_ID, Inbox
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.sightings import Outcome
from vehicle_gateway.teltonika.codec_json import read_json_record
from vehicle_gateway.teltonika.recorder import TOPIC_KIND, counted_news
from vehicle_gateway.trackers.desk import Desk

logger = structlog.get_logger()

SENT = "Codec JSON"
SUBSCRIPTIONS = [str(VehicleTopic("+", TOPIC_KIND, json)) for json in (False, True)]


class JsonIntake:
    def __init__(self, log: Log, registry: Registry, recorder: Desk) -> None:
        self._log = log
        self._registry = registry
        self._desk = recorder

    async def run(self, inbox: Inbox) -> None:
        while True:
            batch = [(message, VehicleTopic.parse(message.topic).vehicle_id, at) for message, at in await inbox.take()]
            known = await until_confirmed("registry", partial(self._registry.by_ids, {each for _, each, _ in batch}))
            # One read for the whole batch, so that a backlog of tracking does not hold up the crash behind it.
            eventful = await self._desk.with_history({each for _, each, _ in batch})
            for message, vehicle_id, at in batch:
                # The broker has vouched for the vehicle, so it may call without an entry, as on any other topic.
                vehicle = known.get(vehicle_id) or v1.RegisteredVehicle(vehicle_id=vehicle_id)
                await self._take(message, vehicle, at, eventful)
                message.ack()

    async def _take(
        self, message: Message, vehicle: v1.RegisteredVehicle, received_at: float, eventful: set[str]
    ) -> None:
        try:
            if not VEHICLE_ID.fullmatch(vehicle.vehicle_id):
                raise RejectedError("bad_vehicle_id", "a vehicle id has 1 to 128 characters, and no + or #")
            news = counted_news([read_json_record(message.payload)], vehicle, received_at, SENT)
            if news.records:
                eventful.add(vehicle.vehicle_id)
            await self._desk.take(vehicle, news, has_history=vehicle.vehicle_id in eventful)
            return
        except RejectedError as error:
            cause, detail = error.cause, error.detail
        except Exception as error:
            # Exiting would bring the same message back, and no call would ever get past it.
            cause, detail = "internal_error", type(error).__name__
        rejected = v1.RejectedMessage(
            service="vehicle_gateway",
            source=message.topic[:256],
            cause=cause,
            detail=detail,
            payload=message.payload[:MAX_MESSAGE_BYTES],
            size_bytes=len(message.payload),
            time=stamp(received_at),
        )
        await until_confirmed(
            "store", partial(self._log.append, Topic.REJECTED, [Record("", rejected.SerializeToString())])
        )
        REJECTED.labels(cause).inc()
        self._desk.sightings.note(
            TOPIC_KIND, SENT, Outcome.REFUSED, vehicle_id=vehicle.vehicle_id, detail=f"{cause}: {detail}"
        )
        logger.warning("rejected", cause=cause, size_bytes=rejected.size_bytes)
