"""Runs the attempts that the outbox has due, many at a time, and records how each went."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import structlog
from prometheus_client import Counter, Histogram

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.log.interface import MAX_BATCH
from aacn.runtime.batching import next_batch
from aacn.runtime.retry import forever, until_confirmed
from aacn.store import Store
from psap_bridge import delivery
from psap_bridge.delivery import Outcome
from psap_bridge.outbox import SEND

logger = structlog.get_logger()

MAX_ATTEMPTS_AT_ONCE = 2000
STOP_GRACE_S = 2
SETTLE_PAUSE_S = 0.04
"""The PSAP has the call already, so under load outcomes are written in few batches."""

ATTEMPTS = Counter("aacn_delivery_attempts", "Attempts to reach a PSAP.", ["outcome"])
DELIVERY_TIME = Histogram("aacn_delivery_seconds", "From a revision entering the outbox to the PSAP's acknowledgement.")

Send = Callable[[v1.OutboxEntry], Awaitable[Outcome]]


@dataclass
class _Attempt:
    lease: str
    task: asyncio.Task[None]


class Dispatcher:
    def __init__(self, outbox: Store[v1.OutboxEntry], send: Send) -> None:
        self._outbox = outbox
        self._send = send
        self._attempts: dict[str, _Attempt] = {}
        self._ended: asyncio.Queue[tuple[str, str, Callable[[v1.OutboxEntry], None]]] = asyncio.Queue()
        self._room = asyncio.Event()
        self._running = False

    async def submit(self, submissions: Sequence[v1.Submission]) -> None:
        """Return once they are on disk. If there is room, the same write claims them, which saves the call a sync."""
        lease, now = uuid.uuid4().hex, time.time()
        changes = [
            (each.notification.incident_id, partial(delivery.submit, submission=each, now=now)) for each in submissions
        ]
        if self._running and len(self._attempts) + len(changes) <= MAX_ATTEMPTS_AT_ONCE:
            claim = partial(delivery.claim, lease=lease, now=now)
            changes += [(each, claim) for each, _ in changes if each not in self._attempts]
        self._start(await self._outbox.update(changes), lease)

    async def run(self) -> None:
        self._running = True
        upkeep = [
            asyncio.create_task(forever("settle", self._record)),
            asyncio.create_task(forever("renew", self._renew)),
        ]
        starting = asyncio.create_task(forever("dispatch", self._start_due))
        try:
            for ended in (await asyncio.wait([starting, *upkeep], return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
        finally:
            self._running = False
            starting.cancel()
            # Cutting attempts off would lose nothing, but the PSAP would get them twice.
            with suppress(TimeoutError):
                async with asyncio.timeout(STOP_GRACE_S):
                    await self._until_fewer_than(1)
            for task in (*upkeep, *(attempt.task for attempt in self._attempts.values())):
                task.cancel()

    async def _until_fewer_than(self, count: int) -> None:
        while len(self._attempts) >= count:
            self._room.clear()
            await self._room.wait()

    async def _start_due(self) -> None:
        await self._until_fewer_than(MAX_ATTEMPTS_AT_ONCE)
        ids = await self._outbox.wait_due(SEND, min(MAX_BATCH, MAX_ATTEMPTS_AT_ONCE - len(self._attempts)))
        lease, now = uuid.uuid4().hex, time.time()
        running = {each: self._attempts[each].lease for each in ids if each in self._attempts}
        entries = await self._outbox.update(
            (each, partial(delivery.claim, lease=lease, now=now, running=running.get(each))) for each in ids
        )
        self._start(entries, lease)

    def _start(self, entries: dict[str, v1.OutboxEntry], lease: str) -> None:
        for incident_id, entry in entries.items():
            if entry.lease == lease:
                self._attempts[incident_id] = _Attempt(lease, asyncio.create_task(self._attempt(incident_id, entry)))

    async def _attempt(self, incident_id: str, entry: v1.OutboxEntry) -> None:
        if time.time() >= unix_s(entry.next_attempt_at):
            # We were stalled for the whole lease, and another bridge may since have sent something newer.
            outcome = Outcome(v1.DELIVERY_STATE_RETRYING, reason="the lease lapsed")
        else:
            try:
                outcome = await self._send(entry)
            except Exception as error:
                outcome = Outcome(v1.DELIVERY_STATE_RETRYING, reason=f"internal error: {type(error).__name__}")
        now = time.time()
        settle = partial(delivery.settle, lease=entry.lease, sent=entry.submission, outcome=outcome, now=now)
        self._ended.put_nowait((incident_id, entry.lease, settle))
        _report(entry, outcome, now)

    async def _record(self) -> None:
        ended = await next_batch(self._ended, MAX_BATCH)
        await until_confirmed("settle", partial(self._outbox.update, [(each, settle) for each, _, settle in ended]))
        for incident_id, lease, _ in ended:
            self._forget(incident_id, lease)
        if len(ended) < MAX_BATCH:
            await asyncio.sleep(SETTLE_PAUSE_S)

    async def _renew(self) -> None:
        await asyncio.sleep(delivery.LEASE_S / 3)
        now, attempts = time.time(), dict(self._attempts)
        entries = await self._outbox.update(
            (incident_id, partial(delivery.renew, lease=attempt.lease, now=now))
            for incident_id, attempt in attempts.items()
        )
        for incident_id, attempt in attempts.items():
            # Another bridge has taken over, and may send a newer revision, which ours must not follow.
            if entries[incident_id].lease != attempt.lease and attempt.task.cancel():
                self._forget(incident_id, attempt.lease)

    def _forget(self, incident_id: str, lease: str) -> None:
        # The incident's next attempt may have begun already.
        if incident_id in self._attempts and self._attempts[incident_id].lease == lease:
            del self._attempts[incident_id]
        self._room.set()


def _report(entry: v1.OutboxEntry, outcome: Outcome, now: float) -> None:
    name = v1.DeliveryState.Name(outcome.state).removeprefix("DELIVERY_STATE_").lower()
    notification = entry.submission.notification
    fields = {"incident": notification.incident_id, "revision": notification.revision}
    ATTEMPTS.labels(name).inc()
    if outcome.state == v1.DELIVERY_STATE_DELIVERED:
        DELIVERY_TIME.observe(now - unix_s(entry.waiting_since))
        logger.info(name, psaps=[holder.psap_id for holder in outcome.reached], **fields)
    elif (entry.failures + 1).bit_count() == 1:
        logger.warning(name, reason=outcome.reason, **fields)
