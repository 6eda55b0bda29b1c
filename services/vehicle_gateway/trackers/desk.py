"""Makes durable the calls in a tracker's news, whatever its make and whichever way it came."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial

from prometheus_client import Counter
from redis.asyncio import Redis

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt.wire import VehicleTopic
from aacn.runtime.retry import until_confirmed
from aacn.store import Store
from vehicle_gateway.sightings import Outcome, Sightings
from vehicle_gateway.trackers.events import gather
from vehicle_gateway.trackers.last_fixes import LastFixes
from vehicle_gateway.trackers.news import News
from vehicle_gateway.trackers.reports import calls_of

ALARMS = Counter("aacn_tracker_alarms_unanswered", "Records of an alarm input that is no registered button.")
NO_BUTTON = "nobody was called; if the alarm input is an SOS button, set alarm_button to yes in the registry"

Take = Callable[[VehicleTopic, Callable[[v1.RegisteredVehicle | None], v1.ReportedCrash]], Awaitable[v1.ReportedCrash]]
"""Returns once the call is on disk: see `Reception.take`."""

Watch = Callable[[v1.RegisteredVehicle, News], AbstractContextManager[object]]
"""Is entered for as long as news is not in the tracker's history."""


def history_store(redis: Redis, retention_s: float) -> Store[v1.TrackerHistory]:
    """It holds the events of every make, under the name of the first."""
    return Store(redis, "vehicle_gateway:teltonika", v1.TrackerHistory, indexes={}, retention_s=retention_s)


class Desk:
    def __init__(
        self,
        histories: Store[v1.TrackerHistory],
        take: Take,
        key: bytes,
        last_fixes: LastFixes | None = None,
        sightings: Sightings | None = None,
        watch: Watch | None = None,
    ) -> None:
        self.sightings = sightings or Sightings()
        self._histories = histories
        self._take = take
        self._key = key
        self._last_fixes = last_fixes
        self._watch = watch

    def watching(self, vehicle: v1.RegisteredVehicle, news: News) -> AbstractContextManager[object]:
        """For news that has to wait its turn."""
        return self._watch(vehicle, news) if self._watch else nullcontext()

    async def with_history(self, vehicle_ids: Collection[str]) -> set[str]:
        """Only these can have an event that waits for a fix."""
        with suppress(UnavailableError):
            return set(await self._histories.get_many(list(vehicle_ids)))
        return set(vehicle_ids)

    async def take(self, vehicle: v1.RegisteredVehicle, news: News, *, has_history: bool = True) -> None:
        """Return once the message may be acknowledged, through any outage. Ordinary tracking waits for no write."""
        calls = []
        if news.records or (has_history and news.fixes and await self._places_an_event(vehicle, news)):
            with self.watching(vehicle, news):
                calls = await until_confirmed("store", partial(self._calls, vehicle, news))
        if self._last_fixes:
            self._last_fixes.note(vehicle.vehicle_id, news.fixes)
        stored = await asyncio.gather(*(self._take(topic, partial(_as_it_is, call)) for topic, call in calls))
        self._note(vehicle, news, stored)

    async def _places_an_event(self, vehicle: v1.RegisteredVehicle, news: News) -> bool:
        # Tracking must not wait out an outage, for a crash may be behind it. The next fix will do as well.
        with suppress(UnavailableError):
            return bool(gather(await self._histories.get(vehicle.vehicle_id) or v1.TrackerHistory(), news))
        return False

    async def _calls(self, vehicle: v1.RegisteredVehicle, news: News) -> list[tuple[VehicleTopic, v1.ReportedCrash]]:
        last_fix = await self._last_fixes.get(vehicle.vehicle_id) if self._last_fixes and lacks_fix(news) else None
        return await calls_in(news, vehicle, self._histories, last_fix, self._key)

    def _note(self, vehicle: v1.RegisteredVehicle, news: News, stored: Collection[v1.ReportedCrash]) -> None:
        note = partial(self.sightings.note, news.make, news.sent, vehicle_id=vehicle.vehicle_id, imei=vehicle.imei)
        for crash in stored:
            self.sightings.note_call(news.make, news.sent, crash, vehicle_id=vehicle.vehicle_id, imei=vehicle.imei)
        if news.alarms:
            ALARMS.inc(news.alarms)
            note(Outcome.ALARM, detail=NO_BUTTON)
        if news.passed_over or (news.records and not stored):
            note(Outcome.PASSED_OVER, detail=news.passed_over or "no crash was declared, and the trace shows none")
        elif not (stored or news.alarms):
            note(Outcome.TRACKING, detail="with a fix" if news.fixes else "no fix")


def lacks_fix(news: News) -> bool:
    """Whether a record might need the vehicle's last fix."""
    return any(not each.HasField("location") or each.location.HasField("fix_time") for each in news.records)


async def calls_in(
    news: News,
    vehicle: v1.RegisteredVehicle,
    histories: Store[v1.TrackerHistory],
    last_fix: v1.TrackerFix | None,
    key: bytes,
) -> list[tuple[VehicleTopic, v1.ReportedCrash]]:
    """Add the news to the tracker's history, and return the calls that it makes or updates."""
    events: list[v1.TrackerEvent] = []

    def change(history: v1.TrackerHistory) -> None:
        events[:] = gather(history, news, last_fix)  # If it runs again, the last run counts.

    await histories.update([(vehicle.vehicle_id, change)])
    # A long trace must not hold up other vehicles' calls.
    calls = await asyncio.to_thread(calls_of, events, vehicle, news.measure, news.received_at, key)
    return [(VehicleTopic(vehicle.vehicle_id, news.make, json=True), call) for call in calls]


def _as_it_is(call: v1.ReportedCrash, _registered: v1.RegisteredVehicle | None) -> v1.ReportedCrash:
    return call
