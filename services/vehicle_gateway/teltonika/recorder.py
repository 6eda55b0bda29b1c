"""Hands a tracker's records to the desk, whichever way they came."""

from collections.abc import Callable, Sequence
from functools import partial

import structlog
from prometheus_client import Counter

from aacn import v1
from aacn.mqtt.wire import VehicleTopic
from aacn.runtime.retry import until_confirmed
from aacn.store import Store
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.intake import count_stored
from vehicle_gateway.records import Forward, store_calls
from vehicle_gateway.teltonika.codec import AvlRecord
from vehicle_gateway.teltonika.events import MAKE
from vehicle_gateway.teltonika.reports import news_of
from vehicle_gateway.trackers.desk import Desk
from vehicle_gateway.trackers.desk import history_store as history_store
from vehicle_gateway.trackers.news import News

logger = structlog.get_logger()

TOPIC_KIND = MAKE

IGNORED = Counter("aacn_tracker_records_ignored", "Records of ordinary tracking or fake crashes, which make no call.")
UNMEASURED = Counter("aacn_tracker_traces_unmeasured", "Times a trace went unread for want of a sample rate.")


def counted_news(records: Sequence[AvlRecord], vehicle: v1.RegisteredVehicle, received_at: float, sent: str) -> News:
    news = news_of(records, vehicle, received_at, sent)
    IGNORED.inc(max(0, len(records) - len(news.records)))
    if not vehicle.sample_rate_hz and any(record.samples for record in news.records):
        UNMEASURED.inc()
        logger.debug("trace_unmeasured", vehicle=vehicle.vehicle_id)
    return news


class Recorder(Desk):
    """A desk that needs no more of the gateway than its stores. It keeps no last fix."""

    def __init__(
        self,
        histories: Store[v1.TrackerHistory],
        forward: Forward,
        addresses: Store[v1.ReturnAddress],
        key: bytes,
        clerk: Clerk | None = None,
    ) -> None:
        async def take(topic: VehicleTopic, read: Callable[[None], v1.ReportedCrash]) -> v1.ReportedCrash:
            [crash] = await until_confirmed(
                "store", partial(store_calls, forward, addresses, [(topic, read(None))], clerk)
            )
            count_stored(crash)
            return crash

        super().__init__(histories, take, key)

    async def record(self, vehicle: v1.RegisteredVehicle, records: Sequence[AvlRecord], received_at: float) -> None:
        """Return once the records may be acknowledged, through any outage."""
        await self.take(vehicle, counted_news(records, vehicle, received_at, "records"))
