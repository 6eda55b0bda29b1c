"""Files each call under its incident, before the call goes on.

An ordinary call takes one write in all. A reused id, a voice call or a device past its limit is filed a step at a
time. Each step is safe to repeat, since the vehicle resends after any interruption.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import structlog
from prometheus_client import Counter

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import NotFoundError, UnavailableError
from aacn.mqtt.wire import VehicleTopic
from aacn.store import Store
from aacn.store.draft import Draft
from vehicle_gateway.filing import identity, merging, scenes

logger = structlog.get_logger()

RECALL_S = 0.5

REUSED = Counter("aacn_event_ids_reused", "New incidents under an event id that the device had used before.")
EXCESSIVE = Counter("aacn_excessive_calls", "Live calls of a device that has made suspiciously many in ten minutes.")

Recall = Callable[[str], Awaitable[v1.Submission]]


@dataclass(frozen=True)
class Limit:
    incidents: int
    activity: Store[v1.VehicleActivity]


@dataclass
class _Call:
    """The fields after `received` are what the last run of each change found."""

    topic: VehicleTopic
    received: v1.ReportedCrash
    crash: v1.ReportedCrash = field(default_factory=v1.ReportedCrash)
    use: v1.EventUse = field(default_factory=v1.EventUse)
    placed: v1.MergedReport | None = None
    is_new: bool = False
    is_filed: bool = False
    is_unknown: bool = False
    """Its id has been seen, by a release that kept nothing else of it."""


class Clerk:
    """`recall` asks the bridge for an incident. `scenes` is needed where vehicles can dial in."""

    def __init__(
        self,
        addresses: Store[v1.ReturnAddress],
        limit: Limit | None = None,
        recall: Recall | None = None,
        scenes: Store[v1.Scenes] | None = None,
    ) -> None:
        self._scenes = scenes
        self._addresses = addresses
        self._limit = limit
        self._recall = recall
        self._watch = merging.Watch(limit.incidents if limit else None)

    async def file(self, received: Sequence[tuple[VehicleTopic, v1.ReportedCrash]]) -> list[v1.ReportedCrash]:
        """The calls as they are to go on. Their return addresses are on disk by then."""
        # A SIP call has no event id to reuse, and takes no receipts.
        reports = iter(await self._file_reports([each for each in received if not each[1].dialled]))
        filed = [(topic, crash if crash.dialled else next(reports)) for topic, crash in received]
        return await self._join(self._scenes, filed) if self._scenes else [crash for _, crash in filed]

    async def file_at_once(
        self,
        received: Sequence[tuple[VehicleTopic, v1.ReportedCrash]],
        draft: Draft,
        on_drafted: Callable[[list[v1.ReportedCrash]], object] = lambda _crashes: None,
    ) -> list[v1.ReportedCrash] | None:
        """As `file`, in one write, to which `on_drafted` may add. Unless all are ordinary, nothing is done."""
        live = [crash.vehicle_id for _, crash in received if not crash.report.test]
        if any(crash.dialled for _, crash in received) or any(
            self._watch.may_suspect(each, live.count(each)) for each in live
        ):
            return None
        calls = [_Call(topic, crash) for topic, crash in received]
        draft.update(
            self._addresses, ((each.received.incident_id, partial(self._find, each, None, True)) for each in calls)
        )
        if not all(call.is_filed and not call.placed for call in calls):
            return None
        if self._scenes:
            found = [(call.topic, call.crash, v1.Scene()) for call in calls]
            draft.update(self._scenes, ((each[0].vehicle_id, partial(_witness, *each)) for each in found))
            if any(scenes.is_dialled(scene) for *_, scene in found):
                return None
        on_drafted([call.crash for call in calls])
        return [self._finished(call) for call in calls] if await draft.commit() else None

    async def _join(
        self, store: Store[v1.Scenes], filed: Sequence[tuple[VehicleTopic, v1.ReportedCrash]]
    ) -> list[v1.ReportedCrash]:
        found = [v1.Scene() for _ in filed]
        calls = [(topic, crash, scene) for (topic, crash), scene in zip(filed, found, strict=True)]
        await store.update((call[0].vehicle_id, partial(_witness, *call)) for call in calls)
        if shared := [call for call in calls if scenes.is_dialled(call[2]) and call[2].joined]:
            await self._addresses.update((call[2].incident_id, partial(_share, *call)) for call in shared)
        return [scenes.as_it_stands(scene, crash) if scenes.is_dialled(scene) else crash for _, crash, scene in calls]

    async def _file_reports(self, received: Sequence[tuple[VehicleTopic, v1.ReportedCrash]]) -> list[v1.ReportedCrash]:
        if not received:
            return []
        calls = [_Call(topic, crash) for topic, crash in received]
        await self._identify(calls)
        if rest := [call for call in calls if not call.is_filed]:
            if self._limit:
                await self._limit.activity.update(
                    (call.topic.vehicle_id, partial(_decide, call, self._limit.incidents))
                    for call in rest
                    if not call.use.goes_to
                )
                await self._addresses.update((call.received.incident_id, partial(_keep, call)) for call in rest)
            await self._addresses.update((call.use.goes_to, partial(_place, call)) for call in rest)
            if numbered := [call for call in rest if call.placed]:
                await self._addresses.update((call.received.incident_id, partial(_keep, call)) for call in numbered)
            if full := [call for call in rest if not call.placed and call.use.goes_to != call.use.incident_id]:
                await self._addresses.update((call.use.incident_id, partial(_address, call)) for call in full)
        return [self._finished(call) for call in calls]

    async def _identify(self, calls: list[_Call]) -> None:
        ask = self._recall is not None
        await self._addresses.update(
            (each.received.incident_id, partial(self._find, each, None, ask)) for each in calls
        )
        if unknown := [call for call in calls if call.is_unknown]:
            earlier = await asyncio.gather(*map(self._recalled, unknown))
            await self._addresses.update(
                (call.received.incident_id, partial(self._find, call, use, False))
                for call, use in zip(unknown, earlier, strict=True)
            )

    async def _recalled(self, call: _Call) -> v1.EventUse | None:
        """No call waits long for this. Without it, the id keeps the incident that it has."""
        with suppress(NotFoundError, UnavailableError, TimeoutError):
            async with asyncio.timeout(RECALL_S):
                if self._recall:
                    return identity.recalled(await self._recall(call.received.incident_id), call.received)
        return None

    def _find(self, call: _Call, earlier: v1.EventUse | None, ask: bool, record: v1.ReturnAddress) -> None:
        call.is_unknown = ask and bool(record.vehicle_id) and not record.uses
        if call.is_unknown:
            return
        if earlier and not record.uses:
            record.uses.append(earlier)
            record.sequence = earlier.known.sequence
        call.crash.CopyFrom(call.received)
        call.crash.report.event_id = identity.shortened(call.received.report.event_id)
        use = identity.use_of(record, call.crash)
        identity.complete(call.crash, use)
        call.is_new = not use.goes_to
        if call.is_new and (use.known.test or not self._limit):
            use.goes_to = use.incident_id
        call.use.CopyFrom(use)
        call.is_filed = use.goes_to == use.incident_id == call.received.incident_id
        if call.is_filed:
            _place(call, record)
            merging.remember(use, call.placed)

    def _finished(self, call: _Call) -> v1.ReportedCrash:
        crash = call.crash
        crash.incident_id = call.use.goes_to if call.placed else call.use.incident_id
        if call.placed:
            crash.merged, crash.report.sequence = True, call.placed.merged_sequence
        if call.is_new and call.use.incident_id != call.received.incident_id:
            REUSED.inc()
            logger.warning("event_id_reused", incident=crash.incident_id, earlier=call.received.incident_id)
        if call.is_new and not crash.report.test:
            crash.device_calls = self._watch.count(crash.vehicle_id, unix_s(crash.received_at))
        if crash.device_calls:
            EXCESSIVE.inc()
            logger.warning("excessive_calls", vehicle=crash.vehicle_id, calls=crash.device_calls, merged=crash.merged)
        return crash


def _witness(topic: VehicleTopic, crash: v1.ReportedCrash, found: v1.Scene, record: v1.Scenes) -> None:
    found.CopyFrom(scenes.place(record, crash, direct=topic.kind == "direct"))


def _share(topic: VehicleTopic, crash: v1.ReportedCrash, scene: v1.Scene, record: v1.ReturnAddress) -> None:
    """So that the device's receipts bear its own event id and sequence."""
    if not (crash.dialled or record.event_id):
        record.vehicle_id, record.event_id, record.json = topic.vehicle_id, crash.report.event_id, topic.json
    if record.vehicle_id and (
        not record.joined or record.joined[-1].merged_sequence < scene.joined[-1].merged_sequence
    ):
        del record.joined[:]
        record.joined.extend(scene.joined)


def _decide(call: _Call, limit: int, activity: v1.VehicleActivity) -> None:
    call.use.goes_to = merging.incident_for(activity, call.use.incident_id, unix_s(call.crash.received_at), limit)


def _keep(call: _Call, record: v1.ReturnAddress) -> None:
    """If two gateways have decided differently, the first wins."""
    for use in record.uses:
        if use.incident_id == call.use.incident_id:
            call.use.goes_to = use.goes_to = use.goes_to or call.use.goes_to
            merging.remember(use, call.placed)


def _place(call: _Call, record: v1.ReturnAddress) -> None:
    if call.use.goes_to == call.use.incident_id:
        _address(call, record)
    call.placed = merging.number(record, call.use, call.crash.report)
    record.vehicle_id = call.topic.vehicle_id


def _address(call: _Call, record: v1.ReturnAddress) -> None:
    record.vehicle_id, record.event_id, record.json = call.topic.vehicle_id, call.crash.report.event_id, call.topic.json
