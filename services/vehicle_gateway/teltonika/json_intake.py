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
from vehicle_gateway.teltonika.codec_json import read_json_record
from vehicle_gateway.teltonika.recorder import TOPIC_KIND, Recorder

logger = structlog.get_logger()

SUBSCRIPTIONS = [str(VehicleTopic("+", TOPIC_KIND, json)) for json in (False, True)]


class JsonIntake:
    def __init__(self, log: Log, registry: Registry, recorder: Recorder) -> None:
        self._log = log
        self._registry = registry
        self._recorder = recorder

    async def run(self, inbox: Inbox) -> None:
        while True:
            batch = [(message, VehicleTopic.parse(message.topic).vehicle_id, at) for message, at in await inbox.take()]
            known = await until_confirmed("registry", partial(self._registry.by_ids, {each for _, each, _ in batch}))
            for message, vehicle_id, at in batch:
                # The broker has vouched for the vehicle, so it may call without an entry, as on any other topic.
                await self._take(message, known.get(vehicle_id) or v1.RegisteredVehicle(vehicle_id=vehicle_id), at)
                message.ack()

    async def _take(self, message: Message, vehicle: v1.RegisteredVehicle, received_at: float) -> None:
        try:
            if not VEHICLE_ID.fullmatch(vehicle.vehicle_id):
                raise RejectedError("bad_vehicle_id", "a vehicle id has 1 to 128 characters, and no + or #")
            await self._recorder.record(vehicle, [read_json_record(message.payload)], received_at)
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
        logger.warning("rejected", cause=cause, size_bytes=rejected.size_bytes)
