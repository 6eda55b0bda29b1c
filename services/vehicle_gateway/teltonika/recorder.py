"""Makes a tracker's crashes durable, whichever way they came."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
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


Watch = Callable[[v1.RegisteredVehicle, Sequence[AvlRecord], float], AbstractContextManager[object]]
"""Is entered for as long as records are not stored."""


def unwatched(*_records: object) -> AbstractContextManager[object]:
    return nullcontext()


class Recorder:
    def __init__(
        self,
        histories: Store[v1.TrackerHistory],
        forward: Forward,
        addresses: Store[v1.ReturnAddress],
        key: bytes,
        clerk: Clerk | None = None,
        watch: Watch = unwatched,
    ) -> None:
        self._clerk = clerk
        self._histories = histories
        self._forward = forward
        self._addresses = addresses
        self._key = key
        self._watch = watch

    async def record(self, vehicle: v1.RegisteredVehicle, records: Sequence[AvlRecord], received_at: float) -> None:
        """Return once the records may be acknowledged, through any outage."""
        IGNORED.inc(len(records) - len(crash_records(records)))
        with self._watch(vehicle, records, received_at):
            read = partial(tracker_calls, self._histories, vehicle, records, received_at, self._key)
            calls = await until_confirmed("store", read)
            store = partial(store_calls, self._forward, self._addresses, calls, self._clerk)
            for crash in await until_confirmed("store", store):
                count_stored(crash)


async def tracker_calls(
    histories: Store[v1.TrackerHistory],
    vehicle: v1.RegisteredVehicle,
    records: Sequence[AvlRecord],
    received_at: float,
    key: bytes,
) -> list[tuple[VehicleTopic, v1.ReportedCrash]]:
    """Add the records to the tracker's history, and return the calls that they make or update."""
    if not (kept := crash_records(records)):
        return []
    events: list[v1.TrackerEvent] = []

    def change(history: v1.TrackerHistory) -> None:
        events[:] = merge(history, kept, received_at)  # If it runs again, the last run counts.

    await histories.update([(vehicle.vehicle_id, change)])
    if any(lacks_sample_rate(event, vehicle) for event in events):
        UNMEASURED.inc()
    # A long trace must not hold up other vehicles' calls.
    calls = await asyncio.to_thread(calls_of, events, vehicle, received_at=received_at, key=key)
    return [(VehicleTopic(vehicle.vehicle_id, TOPIC_KIND, json=True), call) for call in calls]
