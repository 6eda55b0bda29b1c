"""Takes messages from MQTT to the next stage. A message is receipted and acknowledged only once it is on disk."""

import asyncio
import re
import time
from dataclasses import dataclass
from functools import partial

import structlog
from prometheus_client import Counter

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.log import Log, Record, Topic
from aacn.log.interface import MAX_BATCH
from aacn.log.stage import REJECTED
from aacn.mqtt import Message
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from aacn.runtime.batching import next_batch
from aacn.runtime.retry import until_confirmed
from aacn.store import Store
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.msd.codec import HEADER_BYTES
from vehicle_gateway.reading import read_call
from vehicle_gateway.receipts import Receipts
from vehicle_gateway.records import Forward, Shortcut, store_calls
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.sightings import Outcome, Sightings

logger = structlog.get_logger()

SUBSCRIPTIONS = [str(VehicleTopic("+", kind, json)) for kind in ("crash", "direct", "msd") for json in (False, True)]
MAX_WAITING = 20_000
MAX_WAITING_BYTES = 32 * 1024 * 1024

STORED = Counter("aacn_stored", "Calls written to disk, duplicates included.")
FLAWS = Counter("aacn_flaws", "Fields of stored calls that were missing, dropped or replaced.", ["field"])
SHED = Counter("aacn_shed", "Messages left without a receipt because the queue was full. Their vehicles resend.")

VEHICLE_ID = re.compile(r"[^+#\x00]{1,128}")


@dataclass(frozen=True, slots=True)
class _Arrival:
    message: Message
    topic: VehicleTopic
    outcome: v1.ReportedCrash | v1.RejectedMessage


class Inbox:
    """The bounded queue between the MQTT client and the writer."""

    def __init__(self) -> None:
        self._queue: asyncio.Queue[tuple[Message, float]] = asyncio.Queue()
        self._bytes = 0

    def put(self, message: Message) -> None:
        if self._queue.qsize() >= MAX_WAITING or self._bytes >= MAX_WAITING_BYTES:
            SHED.inc()
            message.ack()
        else:
            self._bytes += len(message.payload)
            self._queue.put_nowait((message, time.time()))

    async def take(self) -> list[tuple[Message, float]]:
        """The waiting messages, each with its time of receipt."""
        batch = await next_batch(self._queue, MAX_BATCH)
        self._bytes -= sum(len(message.payload) for message, _ in batch)
        return batch


class Intake:
    def __init__(
        self,
        log: Log,
        forward: Forward,
        addresses: Store[v1.ReturnAddress],
        registry: Registry,
        receipts: Receipts,
        key: bytes,
        clerk: Clerk | None = None,
        sightings: Sightings | None = None,
        shortcut: Shortcut | None = None,
    ) -> None:
        self._shortcut = shortcut
        self._sightings = sightings or Sightings()
        self._clerk = clerk
        self._log = log
        self._forward = forward
        self._addresses = addresses
        self._registry = registry
        self._receipts = receipts
        self._key = key

    async def run(self, inbox: Inbox) -> None:
        while True:
            batch = [(message, VehicleTopic.parse(message.topic), at) for message, at in await inbox.take()]
            known = await until_confirmed(
                "registry", partial(self._registry.by_ids, {topic.vehicle_id for _, topic, _ in batch})
            )
            arrivals = [self._read(message, topic, at, known.get(topic.vehicle_id)) for message, topic, at in batch]
            for crash in await until_confirmed("store", partial(self._store, arrivals)):
                count_stored(crash)
            for arrival in arrivals:
                self._answer(arrival)
            for arrival in arrivals:
                self._note(arrival)

    def _read(
        self, message: Message, topic: VehicleTopic, received_at: float, registered: v1.RegisteredVehicle | None
    ) -> _Arrival:
        try:
            if not VEHICLE_ID.fullmatch(topic.vehicle_id):
                raise RejectedError("bad_vehicle_id", "a vehicle id has 1 to 128 characters, and no + or #")
            crash = read_call(topic, message.payload, received_at=received_at, key=self._key, registered=registered)
            return _Arrival(message, topic, crash)
        except RejectedError as error:
            cause, detail = error.cause, error.detail
        except Exception as error:
            # Exiting would bring the same message back, and no call would ever get past it.
            cause, detail = "internal_error", type(error).__name__
        # In an MSD that cannot be read, the VIN cannot be found and cut out.
        kept_bytes = HEADER_BYTES if topic.kind == "msd" else MAX_MESSAGE_BYTES
        rejected = v1.RejectedMessage(
            service="vehicle_gateway",
            source=message.topic[:256],
            cause=cause,
            detail=detail,
            payload=message.payload[:kept_bytes],
            size_bytes=len(message.payload),
            time=stamp(received_at),
        )
        return _Arrival(message, topic, rejected)

    async def _store(self, arrivals: list[_Arrival]) -> list[v1.ReportedCrash]:
        calls = [(each.topic, each.outcome) for each in arrivals if isinstance(each.outcome, v1.ReportedCrash)]
        rejects = [(each.topic, each.outcome) for each in arrivals if isinstance(each.outcome, v1.RejectedMessage)]
        filed = await store_calls(self._forward, self._addresses, calls, self._clerk, self._shortcut)
        await self._log.append(Topic.REJECTED, [Record("", each.SerializeToString()) for _, each in rejects])
        return filed

    def _answer(self, arrival: _Arrival) -> None:
        outcome = arrival.outcome
        if isinstance(outcome, v1.ReportedCrash):
            self._receipts.stored(arrival.topic, outcome)
        else:
            if VEHICLE_ID.fullmatch(arrival.topic.vehicle_id):
                self._receipts.rejected(arrival.topic, f"{outcome.cause}: {outcome.detail}")
            REJECTED.labels(outcome.cause).inc()
            logger.warning("rejected", cause=outcome.cause, size_bytes=outcome.size_bytes)
        arrival.message.ack()

    def _note(self, arrival: _Arrival) -> None:
        topic, outcome = arrival.topic, arrival.outcome
        sent = f"{topic.kind}{'/json' if topic.json else ''}, {len(arrival.message.payload)} bytes"
        if isinstance(outcome, v1.ReportedCrash):
            self._sightings.note_call("mqtt", sent, outcome, vehicle_id=topic.vehicle_id)
        else:
            # The cause alone, for the detail may quote the message.
            self._sightings.note("mqtt", sent, Outcome.REFUSED, vehicle_id=topic.vehicle_id, detail=outcome.cause)


def count_stored(crash: v1.ReportedCrash) -> None:
    STORED.inc()
    flawed = sorted({flaw.field.partition("[")[0] for flaw in crash.flaws})
    for field in flawed:
        FLAWS.labels(field).inc()
    logger.info("stored", incident=crash.incident_id, sequence=crash.report.sequence, flawed=flawed)
