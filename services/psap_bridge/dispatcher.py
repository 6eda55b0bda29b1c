"""Runs the attempts that the outbox has due, many at a time, and records how each went."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import structlog
from prometheus_client import Counter, Histogram

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import UnavailableError
from aacn.log.interface import MAX_BATCH
from aacn.runtime import tracing
from aacn.runtime.batching import next_batch
from aacn.runtime.retry import forever, until_confirmed
from aacn.store import Store
from psap_bridge import delivery, revisions
from psap_bridge.delivery import Outcome
from psap_bridge.open_calls import OpenCalls
from psap_bridge.outbox import SEND

logger = structlog.get_logger()

MAX_ATTEMPTS_AT_ONCE = 2000
STOP_GRACE_S = 2
SETTLE_PAUSE_S = 0.1
"""The PSAP has the call already, so under load outcomes are written in few batches."""

ATTEMPTS = Counter("aacn_delivery_attempts", "Attempts to reach a PSAP.", ["outcome"])
DELIVERY_TIME = Histogram("aacn_delivery_seconds", "From a revision entering the outbox to the PSAP's acknowledgement.")

_STATES = {number: name.removeprefix("DELIVERY_STATE_").lower() for name, number in v1.DeliveryState.items()}

Send = Callable[[v1.OutboxEntry], Awaitable[Outcome]]

_Change = Callable[[v1.OutboxEntry], None]
Update = Callable[[Sequence[tuple[str, _Change]]], Awaitable[dict[str, v1.OutboxEntry]]]


@dataclass
class _Attempt:
    lease: str
    task: asyncio.Task[None]


@dataclass(frozen=True)
class _Claim:
    """Both clocks are read before the write, so that we never think a lease longer than others do."""

    lease: str = field(default_factory=lambda: uuid.uuid4().hex)
    now: float = field(default_factory=lambda: time.time())
    lapses_at: float = field(default_factory=lambda: time.monotonic() + delivery.LEASE_S)

    def take(self, entry: v1.OutboxEntry, running: str | None = None) -> None:
        delivery.claim(entry, self.lease, self.now, running)


class Dispatcher:
    """`settle` writes the outcomes of attempts, in place of the outbox's own `update`."""

    def __init__(
        self,
        outbox: Store[v1.OutboxEntry],
        send: Send,
        open_calls: OpenCalls | None = None,
        settle: Update | None = None,
    ) -> None:
        self._outbox = outbox
        self._settle = settle or outbox.update
        self._send = send
        self._calls = open_calls or OpenCalls()
        self._calls.on_retracted = self._retract
        self._attempts: dict[str, _Attempt] = {}
        self._ended: asyncio.Queue[tuple[str, str, _Change]] = asyncio.Queue()
        self._room = asyncio.Event()
        self._running = False
        self._wary_until = 0.0

    def is_attempting(self, incident_id: str) -> bool:
        return incident_id in self._attempts or incident_id in self._calls

    async def submit(self, submissions: Sequence[v1.Submission]) -> list[v1.DirectNews]:
        """Return once they are on disk, with the incidents whose revision was overtaken.

        If there is room, the same write claims them, which saves the call a sync.
        """
        claim = _Claim()
        changes: list[tuple[str, _Change]] = [
            (each.notification.incident_id, partial(delivery.submit, submission=each, now=claim.now))
            for each in submissions
        ]
        if self._running and len(self._attempts) + len(changes) <= MAX_ATTEMPTS_AT_ONCE:
            changes += [(each, claim.take) for each, _ in changes if each not in self._attempts]
        with tracing.spans("store in the outbox", map(_step, submissions)):
            entries = await self._outbox.update(changes)
        self._start(entries, claim)
        offered = ((entries[each.notification.incident_id], each) for each in submissions)
        return [revisions.direct_news(entry) for entry, each in offered if revisions.is_overtaken(entry, each)]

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
            self._calls.withdraw_all()

    async def _until_fewer_than(self, count: int) -> None:
        while len(self._attempts) >= count:
            self._room.clear()
            await self._room.wait()

    async def _start_due(self) -> None:
        await self._until_fewer_than(MAX_ATTEMPTS_AT_ONCE)
        try:
            ids = await self._outbox.wait_due(SEND, min(MAX_BATCH, MAX_ATTEMPTS_AT_ONCE - len(self._attempts)))
            claim = _Claim()
            running = {each: self._attempts[each].lease for each in ids if each in self._attempts}
            others = [each for each in ids if each not in running and time.monotonic() < self._wary_until]
            changes: list[tuple[str, _Change]] = [
                (each, partial(delivery.await_holder, now=claim.now)) for each in others
            ]
            changes += [(each, partial(claim.take, running=running.get(each))) for each in ids]
            entries = await self._outbox.update(changes)
        except UnavailableError:
            self._wary_until = time.monotonic() + delivery.GRACE_S
            raise
        self._start(entries, claim)

    def _start(self, entries: dict[str, v1.OutboxEntry], claim: _Claim) -> None:
        for incident_id, entry in entries.items():
            if entry.lease == claim.lease:
                if overtaken := self._attempts.get(incident_id):
                    overtaken.task.cancel()
                self._calls.of(entry.submission.notification).permit.extend(claim.lapses_at)
                self._attempts[incident_id] = _Attempt(entry.lease, asyncio.create_task(self._attempt(entry, claim)))

    async def _attempt(self, entry: v1.OutboxEntry, claim: _Claim) -> None:
        incident_id = entry.submission.notification.incident_id
        if time.monotonic() >= claim.lapses_at:
            # We were stalled for the whole lease, and another bridge may since have sent something newer.
            outcome = Outcome(v1.DELIVERY_STATE_RETRYING, reason="the lease lapsed")
        else:
            with tracing.spans("deliver", map(_step, [entry.submission])) as work:
                try:
                    outcome = await self._send(entry)
                except Exception as error:
                    outcome = Outcome(v1.DELIVERY_STATE_RETRYING, reason=f"internal error: {type(error).__name__}")
                work.outcome, work.failed = _STATES[outcome.state], outcome.state == v1.DELIVERY_STATE_RETRYING
        now, outcome = time.time(), replace(outcome, calling=incident_id in self._calls, reopened=entry.reopened)
        settle = partial(delivery.settle, lease=entry.lease, sent=entry.submission, outcome=outcome, now=now)
        self._ended.put_nowait((incident_id, entry.lease, settle))
        _report(entry, outcome, now)

    async def _record(self) -> None:
        ended = await next_batch(self._ended, MAX_BATCH)
        claim = _Claim()
        changes = [(each, settle) for each, _, settle in ended]
        changes += [(each, claim.take) for each, _ in changes if self._running and each in self._calls]
        entries = await until_confirmed("settle", partial(self._settle, changes))
        for incident_id, lease, _ in ended:
            self._forget(incident_id, lease)
        self._start(entries, claim)
        if len(ended) < MAX_BATCH:
            await asyncio.sleep(SETTLE_PAUSE_S)

    async def _renew(self) -> None:
        await asyncio.sleep(delivery.LEASE_S / 3)
        claim, attempts = _Claim(), dict(self._attempts)
        changes = [(each, partial(delivery.renew, lease=attempts[each].lease, now=claim.now)) for each in attempts]
        orphans = [each for each in self._calls.incidents() if each not in attempts and self._running]
        changes += [(each, partial(delivery.rejoin, lease=claim.lease, now=claim.now)) for each in orphans]
        entries = await self._outbox.update(changes)
        for incident_id, attempt in attempts.items():
            if self._attempts.get(incident_id) is not attempt:
                continue
            if entries[incident_id].lease == attempt.lease:
                self._calls.extend(incident_id, claim.lapses_at)
            # Another bridge has taken over, and may send a newer revision, which ours must not follow.
            elif attempt.task.cancel():
                self._forget(incident_id, attempt.lease)
        self._start(entries, claim)

    def _retract(self, incident_id: str, psap_id: str, revision: int) -> None:
        def record(_attempt: object = None) -> None:
            retract = partial(delivery.retract, psap_id=psap_id, revision=revision, now=time.time())
            self._ended.put_nowait((incident_id, "", retract))

        if attempt := self._attempts.get(incident_id):
            attempt.task.add_done_callback(record)  # the delivery that is taken back may not be on disk yet
        else:
            record()

    def _forget(self, incident_id: str, lease: str) -> None:
        # The incident's next attempt may have begun already.
        if incident_id in self._attempts and self._attempts[incident_id].lease == lease:
            del self._attempts[incident_id]
            self._calls.release(incident_id)
        self._room.set()


def _step(submission: v1.Submission) -> tracing.Step:
    return tracing.Step(submission.trace_parent, submission.notification.incident_id, submission.notification.revision)


def _report(entry: v1.OutboxEntry, outcome: Outcome, now: float) -> None:
    delivered = outcome.state == v1.DELIVERY_STATE_DELIVERED
    if not delivery.is_waiting(entry) or (entry.calling and not delivered):
        return  # an open call is looked after every second, which is no new attempt
    name = _STATES[outcome.state]
    notification = entry.submission.notification
    fields = {"incident": notification.incident_id, "revision": notification.revision}
    ATTEMPTS.labels(name).inc()
    if delivered:
        DELIVERY_TIME.observe(now - unix_s(entry.waiting_since))
        logger.info(name, psaps=[holder.psap_id for holder in outcome.reached], **fields)
    elif (entry.failures + 1).bit_count() == 1:
        logger.warning(name, reason=outcome.reason, **fields)
