"""Telling the PSAP from memory, when no write counts.

A machine that is alone cannot know whether the others are dead or only cut off. So it runs a second dispatcher on a
scratch outbox, which knows what its own disk had. Once writes count again, what was said is put into the real outbox.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import structlog
from prometheus_client import Counter

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import UnavailableError
from aacn.runtime.retry import forever
from aacn.store import Store
from aacn.store.replicated import LAST_RESORT_AFTER_S, LAST_RESORT_UNTIL_S, ReplicatedRedis
from aacn.store.scratch import Scratch
from psap_bridge import delivery
from psap_bridge.dispatcher import MAX_ATTEMPTS_AT_ONCE, Dispatcher, Send
from psap_bridge.healing import reconcile
from psap_bridge.open_calls import OpenCalls
from psap_bridge.outbox import WAITING

logger = structlog.get_logger()

LOOK_EVERY_S = 0.5

TOLD = Counter("aacn_last_resort_calls", "Revisions that a PSAP got although they could not be stored.")


class LastResort:
    """`sender` makes a courier that leaves its calls in the given place."""

    def __init__(
        self,
        redis: ReplicatedRedis,
        outbox: Store[v1.OutboxEntry],
        usual: Dispatcher,
        usual_calls: OpenCalls,
        sender: Callable[[OpenCalls], Send],
    ) -> None:
        self._redis = redis
        self._outbox = outbox
        self._usual = usual
        self._usual_calls = usual_calls
        self._scratch = Scratch(outbox, redis)
        calls = OpenCalls()
        self._send = sender(calls)
        self._dispatcher = Dispatcher(self._scratch, self._attempt, calls)
        self._reconciled: dict[str, tuple[object, ...]] = {}

    async def submit(self, submissions: Sequence[v1.Submission]) -> list[v1.DirectNews]:
        """The caller may be the only one that is cut off."""
        if not self._redis.alone_s:
            with suppress(UnavailableError):
                return await self._usual.submit(submissions)
        return await self._dispatcher.submit(submissions)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._dispatcher.run())
            tasks.create_task(forever("last_resort", self._look))

    async def _look(self) -> None:
        await asyncio.sleep(LOOK_EVERY_S)
        if self._redis.alone_s >= LAST_RESORT_AFTER_S:
            await self._take_over()
        elif not self._redis.alone_s:
            await self._hand_back()

    async def _take_over(self) -> None:
        """Whoever answers a call that has been ringing must hear it. Calls that nobody is placing are placed here."""
        ringing = self._usual_calls.under_way()
        for incident_id in ringing:
            self._usual_calls.extend(incident_id, time.monotonic() + delivery.LEASE_S)
        known = {*ringing, *self._scratch.ids()}
        waiting = [
            each for each in await self._scratch.first_in_copy(WAITING, MAX_ATTEMPTS_AT_ONCE) if each not in known
        ]
        oldest = time.time() - LAST_RESORT_UNTIL_S
        entries = await self._scratch.get_many(waiting)
        await self._scratch.update(
            (each, lambda _entry: None) for each in entries if unix_s(entries[each].waiting_since) > oldest
        )

    async def _hand_back(self) -> None:
        lone = await self._scratch.get_many(self._scratch.ids())
        news = {each: entry for each, entry in lone.items() if self._reconciled.get(each) != _gist(entry)}
        await self._outbox.update((each, partial(reconcile, lone=news[each], now=time.time())) for each in news)
        self._reconciled |= {each: _gist(entry) for each, entry in news.items()}
        if news:
            logger.warning("last_resort_stored", incidents=len(news))
        # An attempt that is under way ends first, and is then reconciled once more.
        now = await self._scratch.get_many(list(lone))
        done = [each for each, entry in now.items() if _gist(entry) == self._reconciled[each]]
        done = [each for each in done if not self._dispatcher.is_attempting(each)]
        self._scratch.forget(done)
        for each in done:
            del self._reconciled[each]

    async def _attempt(self, entry: v1.OutboxEntry) -> delivery.Outcome:
        outcome = await self._send(entry)
        if outcome.reached:
            TOLD.inc()
            told = entry.submission.notification
            logger.error("told_as_last_resort", incident=told.incident_id, revision=told.revision)
        return outcome


def _gist(entry: v1.OutboxEntry) -> tuple[object, ...]:
    return entry.submission.notification.revision, *((each.psap_id, each.revision) for each in entry.holders)
