"""Makes a tracker's crashes durable, whichever way they came."""

import asyncio
from collections.abc import Sequence
from functools import partial

import structlog
from prometheus_client import Counter
from redis.asyncio import Redis

from aacn import v1
from aacn.mqtt.wire import VehicleTopic
from aacn.runtime.retry import until_confirmed
from aacn.store import Store
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.intake import count_stored
from vehicle_gateway.records import Forward, store_calls
from vehicle_gateway.teltonika.codec import AvlRecord
from vehicle_gateway.teltonika.events import crash_records, merge
from vehicle_gateway.teltonika.reports import calls_of, lacks_sample_rate

logger = structlog.get_logger()

TOPIC_KIND = "teltonika"

IGNORED = Counter("aacn_tracker_records_ignored", "Records of ordinary tracking or fake crashes, which are not kept.")
UNMEASURED = Counter("aacn_tracker_traces_unmeasured", "Times a trace went unread for want of a sample rate.")


def history_store(redis: Redis, retention_s: float) -> Store[v1.TrackerHistory]:
    return Store(redis, "vehicle_gateway:teltonika", v1.TrackerHistory, indexes={}, retention_s=retention_s)


class Recorder:
    def __init__(
        self,
        histories: Store[v1.TrackerHistory],
        forward: Forward,
        addresses: Store[v1.ReturnAddress],
        key: bytes,
        clerk: Clerk | None = None,
    ) -> None:
        self._clerk = clerk
        self._histories = histories
        self._forward = forward
        self._addresses = addresses
        self._key = key

    async def record(self, vehicle: v1.RegisteredVehicle, records: Sequence[AvlRecord], received_at: float) -> None:
        """Return once the records may be acknowledged, through any outage."""
        kept = crash_records(records)
        IGNORED.inc(len(records) - len(kept))
        if not kept:
            return
        events = await until_confirmed("store", partial(self._merge, vehicle.vehicle_id, kept, received_at))
        if any(lacks_sample_rate(event, vehicle) for event in events):
            UNMEASURED.inc()
        # A long trace must not hold up other vehicles' calls.
        calls = await asyncio.to_thread(calls_of, events, vehicle, received_at=received_at, key=self._key)
        topic = VehicleTopic(vehicle.vehicle_id, TOPIC_KIND, json=True)
        addressed = [(topic, call) for call in calls]
        store = partial(store_calls, self._forward, self._addresses, addressed, self._clerk)
        for crash in await until_confirmed("store", store):
            count_stored(crash)

    async def _merge(
        self, vehicle_id: str, records: Sequence[v1.TrackerRecord], received_at: float
    ) -> list[v1.TrackerEvent]:
        events: list[v1.TrackerEvent] = []

        def change(history: v1.TrackerHistory) -> None:
            events[:] = merge(history, records, received_at)  # If it runs again, the last run counts.

        await self._histories.update([(vehicle_id, change)])
        return events
