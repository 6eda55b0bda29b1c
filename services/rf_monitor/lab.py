"""What a laboratory does with a crash test, from its plan to its sign-off."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from itertools import islice
from pathlib import Path

from prometheus_client import Counter

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.timestamps import stamp
from aacn.errors import InputError, NotFoundError, RefusedError
from rf_monitor import provider
from rf_monitor.evidence import Source
from rf_monitor.procedure import Limits
from rf_monitor.recording import record
from rf_monitor.records import Records
from rf_monitor.trace import Trace

MAX_LISTED = 1000
MAX_NAME_CHARACTERS = 128
JUDGED = Counter("aacn_rf_traces", "Traces judged, by verdict.", ["verdict"])

FetchCall = Callable[[v1.CrashTest], Awaitable[tuple[v1.CrashReport | None, str]]]


class Lab:
    """Each change returns the test once it is on disk."""

    def __init__(self, records: Records, limits: Limits, fetch_call: FetchCall) -> None:
        self._records = records
        self._limits = limits
        self._fetch_call = fetch_call
        self._lock = asyncio.Lock()

    async def get(self, test_id: str) -> v1.CrashTest:
        return await asyncio.to_thread(self._records.get, test_id)

    async def each(self, summary: Callable[[v1.CrashTest], object]) -> list[object]:
        return await asyncio.to_thread(lambda: [summary(test) for test in islice(self._records, MAX_LISTED)])

    async def plan(self, test_id: str, plan: v1.TestPlan) -> v1.CrashTest:
        """Make a record, or replace its plan."""
        async with self._changing(test_id, create=True) as test:
            if plan.vehicle_id != test.plan.vehicle_id and not _is_from_a_file(test):
                test.ClearField("received")
                test.ClearField("received_from")
            test.plan.CopyFrom(plan)
            test.plan.SetInParent()
            await self._ask_the_provider(test)
        return test

    async def take_trace(
        self,
        test_id: str,
        trace: Trace,
        *,
        pretest: bool,
        name: str,
        sha256: str,
        trigger_s: float | None = None,
        source: Source | None = None,
    ) -> v1.CrashTest:
        """The `source` is on disk before the record that names it."""
        limits = None if pretest else self._limits.of((await self.get(test_id)).plan)
        recording = await asyncio.to_thread(record, trace, limits, name=name, sha256=sha256, trigger_s=trigger_s)
        evidence = self._records.evidence(test_id)
        async with self._changing(test_id) as test:
            if source:
                await asyncio.to_thread(evidence.prune, test)
                recording.kept.CopyFrom(await asyncio.to_thread(evidence.keep, source))
            (test.pretest if pretest else test.crash).CopyFrom(recording)
            await self._ask_the_provider(test)
        JUDGED.labels(word(v1.Verdict, recording.assessment.verdict)).inc()
        return test

    async def copy_trace(self, test_id: str, path: Path, *, pretest: bool) -> v1.Recording:
        """Write the kept trace to the path, and return what was made of it."""
        test = await self.get(test_id)
        recording = test.pretest if pretest else test.crash
        await asyncio.to_thread(self._records.evidence(test_id).copy, recording.kept, path)
        return recording

    async def take_received(self, test_id: str, report: v1.CrashReport, source: str) -> v1.CrashTest:
        async with self._changing(test_id) as test:
            test.received.CopyFrom(report)
            test.received_from = source
        return test

    async def fetch_received(self, test_id: str) -> v1.CrashTest:
        """Ask tsp_operator again, also in place of a manufacturer's file."""
        async with self._changing(test_id) as test:
            if not test.plan.vehicle_id:
                raise RefusedError("the plan has no vehicle_id to ask tsp_operator for")
            report, source = await self._fetch_call(test)
            if report is None:
                raise RefusedError(source)
            test.received.CopyFrom(report)
            test.received_from = source
        return test

    async def sign_off(self, test_id: str, name: str) -> v1.CrashTest:
        if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_CHARACTERS):
            raise InputError(f"a sign-off needs a name of 1 to {MAX_NAME_CHARACTERS} printable characters")
        async with self._changing(test_id) as test:
            if not test.HasField("crash"):
                raise RefusedError("the crash has not been recorded yet")
            test.sign_off.CopyFrom(v1.SignOff(name=name, time=stamp(time.time())))
        return test

    async def _ask_the_provider(self, test: v1.CrashTest) -> None:
        if not (test.plan.vehicle_id and test.HasField("crash")) or _is_from_a_file(test):
            return
        report, source = await self._fetch_call(test)
        # What was fetched before outlives an outage, or a mismatch could quietly turn into a pass.
        if report is not None or not test.HasField("received"):
            test.received_from = source
        if report is not None:
            test.received.CopyFrom(report)

    @asynccontextmanager
    async def _changing(self, test_id: str, *, create: bool = False) -> AsyncIterator[v1.CrashTest]:
        async with self._lock:
            try:
                test = await self.get(test_id)
            except NotFoundError:
                if not create:
                    raise
                test = v1.CrashTest(id=test_id, created_at=stamp(time.time()))
            check_open(test)
            yield test
            await asyncio.to_thread(self._records.put, test)


def _is_from_a_file(test: v1.CrashTest) -> bool:
    return test.HasField("received") and not test.received_from.startswith(provider.SOURCE)


def check_open(test: v1.CrashTest) -> None:
    if test.HasField("sign_off"):
        raise RefusedError(f"crash test {test.id} is signed off, and can no longer change")
