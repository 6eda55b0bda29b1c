"""Handing the bridge the calls that cannot be stored, once they have been held for too long.

They get no receipt, so the vehicle goes on resending, and they are stored as usual when writes count again. They are
filed on a scratch copy of the gateway's records, which gives them the incident ids that they will have then.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial

import structlog

from aacn import v1
from aacn.errors import UnavailableError
from aacn.mqtt import Message
from aacn.mqtt.wire import VehicleTopic
from aacn.rpc.bridge_client import BridgeClient
from aacn.store import Store
from aacn.store.replicated import LAST_RESORT_AFTER_S, ReplicatedRedis
from aacn.store.scratch import Scratch
from vehicle_gateway.direct import as_submission, goes_direct
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.holding import Holding
from vehicle_gateway.intake import VEHICLE_ID
from vehicle_gateway.reading import read_call
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.codec_json import read_json_record
from vehicle_gateway.teltonika.recorder import TOPIC_KIND
from vehicle_gateway.teltonika.reports import news_of
from vehicle_gateway.trackers.desk import calls_in
from vehicle_gateway.trackers.last_fixes import LastFixes
from vehicle_gateway.trackers.news import News

logger = structlog.get_logger()

LOOK_EVERY_S = 0.25


class LastResort:
    def __init__(
        self,
        redis: ReplicatedRedis,
        addresses: Store[v1.ReturnAddress],
        histories: Store[v1.TrackerHistory],
        key: bytes,
        bridge: BridgeClient,
        provider: v1.Provider,
        score: Callable[[v1.CrashReport], v1.Score],
        scenes: Store[v1.Scenes] | None = None,
        last_fixes: LastFixes | None = None,
    ) -> None:
        self.holding = Holding()
        self._redis = redis
        self._addresses, self._histories = Scratch(addresses, redis), Scratch(histories, redis)
        self._scenes = Scratch(scenes, redis) if scenes else None
        self._clerk = Clerk(self._addresses, scenes=self._scenes)
        self._last_fixes = last_fixes or LastFixes(redis)
        self._copied_fixes = Scratch(self._last_fixes.store, redis)
        self._registry = Registry(redis)
        self._key = key
        self._bridge = bridge
        self._provider = provider
        self._score = score

    async def look(self) -> None:
        await asyncio.sleep(LOOK_EVERY_S)
        if not self._redis.alone_s:
            for scratch in (self._addresses, self._histories, self._scenes):
                if scratch:
                    scratch.forget(scratch.ids())
            return
        for offer in self.holding.older_than(LAST_RESORT_AFTER_S):
            try:
                await offer()
            except UnavailableError:
                raise
            except Exception as error:
                # The usual way records and answers it, once it can.
                cause = error.cause if isinstance(error, RejectedError) else type(error).__name__
                logger.warning("last_resort_passed_over", cause=cause)
            self.holding.release(offer)

    def watched(self, message: Message) -> Message:
        """The message, held until it is acknowledged."""
        offer = partial(self._offer_message, message, time.time())
        self.holding.add(offer)

        def ack() -> None:
            self.holding.release(offer)
            message.ack()

        return Message(message.topic, message.payload, ack)

    def watching_news(self, vehicle: v1.RegisteredVehicle, news: News) -> AbstractContextManager[None]:
        return self.holding.during(partial(self._offer_news, vehicle, news))

    async def _offer_message(self, message: Message, received_at: float) -> None:
        topic, vehicle = VehicleTopic.parse(message.topic), None
        if not VEHICLE_ID.fullmatch(topic.vehicle_id):
            return
        with suppress(UnavailableError):
            vehicle = (await self._registry.by_ids([topic.vehicle_id])).get(topic.vehicle_id)
        if topic.kind == TOPIC_KIND:
            vehicle = vehicle or v1.RegisteredVehicle(vehicle_id=topic.vehicle_id)
            await self._offer_news(vehicle, news_of([read_json_record(message.payload)], vehicle, received_at, ""))
        else:
            crash = read_call(topic, message.payload, received_at=received_at, key=self._key, registered=vehicle)
            await self.offer([(topic, crash)])

    async def _offer_news(self, vehicle: v1.RegisteredVehicle, news: News) -> None:
        last_fix = await self._last_fixes.get(vehicle.vehicle_id, self._copied_fixes) if news.records else None
        self._last_fixes.note(vehicle.vehicle_id, news.fixes)
        await self.offer(await calls_in(news, vehicle, self._histories, last_fix, self._key))

    async def offer(self, calls: Sequence[tuple[VehicleTopic, v1.ReportedCrash]]) -> list[v1.ReportedCrash]:
        """The calls as they were filed."""
        submissions, filed = [], await self._clerk.file(calls)
        for (topic, _), crash in zip(calls, filed, strict=True):
            if not goes_direct(topic, crash):
                crash.report.severity = self._score(crash.report).severity
            submissions.append(as_submission(crash, self._provider))
        if submissions:
            await self._bridge.notify(submissions, last_resort=True)
        return filed
