"""One attempt at an outbox entry: who must be told, and telling them.

An incident stays with the PSAP that has it. `area` is the PSAP responsible for a position; the holder is whoever took
the call for it. If a revision's position lies in a new area, that area is told as well.
"""

import asyncio
from collections.abc import Callable
from typing import Protocol

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.calls.voice_script import voice_script
from psap_bridge.channels.interface import Channel
from psap_bridge.delivery import Outcome
from psap_bridge.failover import REPORT_S, Failover, Walk
from psap_bridge.open_calls import OpenCalls
from psap_bridge.psap import Contact, Psap


class Router(Protocol):
    async def responsible(self, notification: v1.PsapNotification) -> Psap: ...

    def find(self, psap_id: str) -> Psap | None: ...

    def chain(self, psap: Psap) -> list[Psap]: ...


class Courier:
    def __init__(
        self, router: Router, channel_for: Callable[[Contact], Channel], open_calls: OpenCalls | None = None
    ) -> None:
        """`open_calls` is shared with the dispatcher, which comes back for the calls that an attempt leaves in it."""
        self._router = router
        self._channel_for = channel_for
        self._open_calls = open_calls

    async def attempt(self, entry: v1.OutboxEntry) -> Outcome:
        notification = entry.submission.notification
        calls = self._open_calls.of(notification) if self._open_calls else None
        chains = self._chains(entry, await self._router.responsible(notification))
        waiting_since = unix_s(entry.waiting_since)
        called: set[str] = set()
        failovers = [
            Failover(notification, self._channel_for, entry.pauses, called, calls).run(chain, waiting_since)
            for chain in chains.values()
        ]
        # Nearly every call has one chain, and need not wait for a task of its own.
        ended = [await failovers[0]] if len(failovers) == 1 else await asyncio.gather(*failovers)
        walks = dict(zip(chains, ended, strict=True))
        if not walks and not entry.holders:
            return Outcome(v1.DELIVERY_STATE_WITHHELD, reason="no PSAP accepts test calls")
        also_told = [each for walk in walks.values() for each in walk.also_told]
        if calls is not None:
            also_told += await calls.collect_answers(wait_s=0 if walks else REPORT_S)
        return _outcome(notification, walks, also_told)

    def _chains(self, entry: v1.OutboxEntry, responsible: Psap) -> dict[str, list[Psap]]:
        """For each area that lacks this revision, whom to try. None is offered another area's own PSAP."""
        notification = entry.submission.notification
        starts = {holder.area: [holder.psap_id, holder.area] for holder in entry.holders}
        known = {each for ids in starts.values() for each in ids}
        moved = notification.HasField("location") and notification.status != v1.STATUS_CANCELLED
        if not starts or (moved and responsible.id not in known):
            starts[responsible.id] = [responsible.id]

        taken = {holder.psap_id for holder in entry.holders} | set(starts)
        up_to_date = {holder.area for holder in entry.holders if holder.revision >= notification.revision}
        chains: dict[str, list[Psap]] = {}
        for area, ids in starts.items():
            if area in up_to_date:
                continue
            # A PSAP may have left the directory since it took the call.
            firsts = [psap for each in ids if (psap := self._router.find(each))] or [responsible]
            own = {psap.id for psap in firsts}
            candidates = {psap.id: psap for first in firsts for psap in self._router.chain(first)}
            chain = [
                psap
                for psap in candidates.values()
                if psap.takes(test=notification.test) and (psap.id in own or psap.id not in taken)
            ]
            if chain:
                chains[area] = chain
        return chains


def _outcome(notification: v1.PsapNotification, walks: dict[str, Walk], also_told: list[tuple[Psap, int]]) -> Outcome:
    reached = [
        v1.OutboxEntry.Holder(
            area=area, psap_id=walk.reached.id, name=walk.reached.name, revision=notification.revision
        )
        for area, walk in walks.items()
        if walk.reached
    ]
    unreached = {area: walk for area, walk in walks.items() if not walk.reached}
    tasks = [
        v1.RelayTask(area=area, psap_id=psap.id, name=psap.name, phone=psap.phone, script=voice_script(notification))
        for area, walk in unreached.items()
        for psap in walk.to_phone
    ]
    return Outcome(
        v1.DELIVERY_STATE_NEEDS_OPERATOR
        if tasks
        else v1.DELIVERY_STATE_RETRYING
        if unreached
        else v1.DELIVERY_STATE_DELIVERED,
        reason="; ".join(reason for walk in unreached.values() for reason in walk.reasons),
        reached=reached,
        tasks=tasks,
        pauses={key: pause for walk in walks.values() for key, pause in walk.pauses.items()},
        retry_by=min((walk.next_turn_at for walk in unreached.values()), default=float("inf")),
        also_told=[
            v1.OutboxEntry.Holder(psap_id=psap.id, name=psap.name, revision=revision) for psap, revision in also_told
        ],
    )
