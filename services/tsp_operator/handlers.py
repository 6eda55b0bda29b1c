"""Applies what the log brings to the incidents, and forwards their revisions to the bridge."""

import asyncio
import hashlib
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from functools import partial

import structlog
from prometheus_client import Counter, Gauge

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.errors import UnavailableError
from aacn.log.interface import MAX_BATCH
from aacn.rpc.bridge_client import BridgeClient
from aacn.runtime import tracing
from aacn.store import Store
from tsp_operator.incidents import DUE, UNDELIVERED
from tsp_operator.lifecycle import Lifecycle, as_submission, await_score, awaits_forwarding, on_forwarded

logger = structlog.get_logger()

REPORTS_PAUSE_S = 0.2
"""A report only starts the fallback's clock, which counts from its receipt. So it can wait this long for its score,
which holds it whole, and then needs no write of its own."""
MAX_SCORES_REMEMBERED = 20_000
MAX_UNNOTED = 150
MAX_REPRIEVED = 100_000

FORWARDED = Counter("aacn_forwarded", "Revisions handed to the bridge.", ["scored"])
NEEDS_ATTENTION = Counter("aacn_needs_attention", "Word from the bridge that a call needs a person.", ["why"])
WAITING = Gauge("aacn_undelivered_calls", "Incidents whose newest revision no PSAP has.")
OLDEST = Gauge("aacn_oldest_undelivered_seconds", "Age of the oldest of those; 0 if there is none.")


class Handlers:
    def __init__(self, incidents: Store[v1.Incident], lifecycle: Lifecycle, bridge: BridgeClient) -> None:
        self._incidents = incidents
        self._lifecycle = lifecycle
        self._bridge = bridge
        self._unnoted: dict[str, tuple[int, float]] = {}
        """By incident: a revision that the bridge has, and since when. Forgetting one only repeats it."""
        self._failed_at = -math.inf
        self._reprieved: set[str] = set()
        self._scored: OrderedDict[bytes, None] = OrderedDict()
        """The latest reports that this process has stored with their scores, each as its digest."""

    async def reported(self, crashes: list[v1.ReportedCrash]) -> None:
        waiting = {_digest(crash): crash for crash in crashes}
        if len(crashes) < MAX_BATCH or any(each not in self._scored for each in waiting):
            age_s = time.time() - max(unix_s(crash.received_at) for crash in crashes)
            await asyncio.sleep(min(REPORTS_PAUSE_S - max(0.0, age_s), self._lifecycle.score_wait_s))
        now = time.time()
        await self._incidents.update(
            (_checked(crash.incident_id), partial(self._lifecycle.on_report, reported=crash, now=now))
            for digest, crash in waiting.items()
            if digest not in self._scored
        )

    async def scored(self, crashes: list[v1.ScoredCrash]) -> None:
        now, reports = time.time(), [crash.reported for crash in crashes]
        with tracing.spans("store incident", (tracing.Step(each.trace_parent, each.incident_id) for each in reports)):
            await self._incidents.update(
                (_checked(crash.reported.incident_id), partial(self._lifecycle.on_score, scored=crash, now=now))
                for crash in crashes
            )
        self._scored.update((_digest(each), None) for each in reports)
        while len(self._scored) > MAX_SCORES_REMEMBERED:
            self._scored.popitem(last=False)

    async def delivery(self, statuses: list[v1.DeliveryStatus]) -> None:
        await self._note_forwarded(
            [status.incident_id for status in statuses],
            *((status.incident_id, partial(self._lifecycle.on_status, status=status)) for status in statuses),
        )
        for status in statuses:
            if status.tasks or status.overdue:
                event = "needs_operator" if status.tasks else "overdue"
                NEEDS_ATTENTION.labels(event).inc()
                logger.error(event, incident=status.incident_id, revision=status.revision, reason=status.reason)

    async def forward_due(self) -> None:
        """Two replicas may both forward a revision. The bridge keeps one."""
        try:
            ids = await self._incidents.wait_due(DUE, MAX_BATCH)
            await self._reprieve(ids)
            await self._handle_due(ids)
        except UnavailableError:
            self._failed_at = time.monotonic()
            raise

    async def _reprieve(self, ids: list[str]) -> None:
        """An outage has held up the scores too, so their wait starts afresh. Only once, for it may keep coming back."""
        left_s = self._failed_at + self._lifecycle.score_wait_s - time.monotonic()
        if left_s <= 0 or len(self._reprieved) > MAX_REPRIEVED:
            self._reprieved.clear()
        if left_s > 0:
            wait = partial(await_score, until=time.time() + left_s)
            self._reprieved.update(await self._incidents.update((each, wait) for each in set(ids) - self._reprieved))

    async def _handle_due(self, ids: list[str]) -> None:
        # What this process has just made ready needs no second look: should it be outdated, a newer revision follows.
        incidents = {each: self._incidents.recall(each) for each in ids}
        on_clock = partial(self._lifecycle.on_clock, now=time.time())
        incidents |= await self._incidents.update(
            (each, on_clock) for each in ids if not awaits_forwarding(incidents[each])
        )
        ready = {
            each: incident
            for each, incident in incidents.items()
            if awaits_forwarding(incident) and incident.notification.revision > self._unnoted.get(each, (0,))[0]
        }
        if ready:
            await self._forward(ready)
        # Those not yet noted stay due, so the next look at the index brings us here with nothing ready.
        if not ready or len(self._unnoted) >= MAX_UNNOTED:
            await self._note_forwarded(self._unnoted)

    async def _note_forwarded(self, ids: Iterable[str], *others: tuple[str, Callable[[v1.Incident], object]]) -> None:
        """Write down what the bridge has of these incidents. That is in no hurry, so it can share another's write."""
        noting = {each: self._unnoted[each] for each in ids if each in self._unnoted}
        notes = [(each, partial(on_forwarded, revision=revision, now=at)) for each, (revision, at) in noting.items()]
        await self._incidents.update([*notes, *others])
        for each, noted in noting.items():
            if self._unnoted.get(each) == noted:
                del self._unnoted[each]

    async def _forward(self, ready: dict[str, v1.Incident]) -> None:
        submissions = [as_submission(each) for each in ready.values()]
        steps = (
            tracing.Step(incident.reported.trace_parent, incident_id, incident.notification.revision, submission)
            for (incident_id, incident), submission in zip(ready.items(), submissions, strict=True)
        )
        with tracing.spans("notify the bridge", steps):
            overtaken = await self._bridge.notify(submissions)
        if overtaken:
            on_direct = partial(self._lifecycle.on_direct, at=stamp(time.time()))
            await self._incidents.update(
                (each.notification.incident_id, partial(on_direct, news=each)) for each in overtaken
            )
            for each in overtaken:
                del ready[each.notification.incident_id]
        for incident_id, incident in ready.items():
            self._unnoted[incident_id] = incident.notification.revision, time.time()
            scored = incident.HasField("score")
            FORWARDED.labels("yes" if scored else "no").inc()
            logger.info("forwarded", incident=incident_id, revision=incident.notification.revision, scored=scored)

    async def read_gauges(self) -> None:
        oldest = await self._incidents.first(UNDELIVERED, 1)
        OLDEST.set(time.time() - oldest[0][1] if oldest else 0)
        WAITING.set(await self._incidents.count(UNDELIVERED))


def _digest(crash: v1.ReportedCrash) -> bytes:
    return hashlib.blake2b(crash.SerializeToString(), digest_size=16).digest()


def _checked(incident_id: str) -> str:
    # The bridge would refuse such an incident, and with it every batch that it is in.
    if not incident_id:
        raise ValueError("the record has no incident id")
    return incident_id
