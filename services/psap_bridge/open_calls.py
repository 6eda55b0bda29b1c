"""The calls that this bridge has under way. One that rings or is being spoken outlasts the attempt that placed it."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import structlog

from aacn import v1
from psap_bridge.channels.interface import Channel, Result, Verdict
from psap_bridge.channels.progress import Permit, Progress
from psap_bridge.psap import Contact, Psap

logger = structlog.get_logger()


@dataclass(eq=False)
class OpenCall:
    psap: Psap
    contact: Contact
    progress: Progress
    task: asyncio.Task[Result]
    started_at: float = field(default_factory=lambda: time.monotonic())
    beside: bool = False
    """Another PSAP already has the incident for its area."""


class IncidentCalls:
    """One incident's calls. Each stays here until its result has been taken."""

    def __init__(
        self, notification: v1.PsapNotification, retract: Callable[[str, int], object] = lambda _psap, _revision: None
    ) -> None:
        self.permit = Permit()
        self._newest = notification
        self._retract = retract
        self._calls: list[OpenCall] = []
        self._changed = asyncio.Event()

    def __iter__(self) -> Iterator[OpenCall]:
        return iter(list(self._calls))

    def __len__(self) -> int:
        return len(self._calls)

    def offer(self, notification: v1.PsapNotification) -> None:
        self._newest = notification
        for call in self._calls:
            call.progress.newest = notification

    def find(self, psap: Psap, contact: Contact) -> OpenCall | None:
        return next((call for call in self._calls if (call.psap.id, call.contact) == (psap.id, contact)), None)

    def place(self, psap: Psap, contact: Contact, channel: Channel) -> OpenCall:
        progress = Progress(self._newest, self.permit, self._wake, partial(self._retract, psap.id))

        async def send() -> Result:
            return await channel.send(await progress.take(), progress)

        call = OpenCall(psap, contact, progress, asyncio.create_task(send()))
        call.task.add_done_callback(self._wake)
        self._calls.append(call)
        return call

    def result(self, call: OpenCall) -> Result:
        self._forget(call)
        result = Result(Verdict.TRY_AGAIN, "withdrawn") if call.task.cancelled() else call.task.result()
        return replace(result, revision=result.revision or call.progress.taken_revision)

    def withdraw(self, call: OpenCall) -> None:
        self._forget(call)
        call.task.cancel()

    def withdraw_all(self) -> None:
        for call in self:
            self.withdraw(call)

    async def wait_for_change(self, within_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(None if within_s == math.inf else within_s):
                await self._changed.wait()

    async def collect_answers(self, wait_s: float) -> list[tuple[Psap, int]]:
        """Take the calls that ended with no walk waiting for them. Return who was told, and which revision."""
        if wait_s and self._calls and not any(call.task.done() for call in self._calls):
            await self.wait_for_change(wait_s)
        ended = [(call.psap, self.result(call)) for call in self if call.task.done() and (call.beside or wait_s)]
        for psap, result in ended:
            if result.verdict is not Verdict.DELIVERED:
                logger.warning(
                    "call_ended_unconfirmed", incident=self._newest.incident_id, psap=psap.id, reason=result.reason
                )
        return [(psap, result.revision) for psap, result in ended if result.verdict is Verdict.DELIVERED]

    def _forget(self, call: OpenCall) -> None:
        if call in self._calls:
            self._calls.remove(call)

    def _wake(self, _task: object = None) -> None:
        # Several walks may be waiting, so none of them may clear the event.
        self._changed.set()
        self._changed = asyncio.Event()


class OpenCalls:
    def __init__(self) -> None:
        self.on_retracted: Callable[[str, str, int], object] = lambda _incident, _psap, _revision: None
        self._incidents: dict[str, IncidentCalls] = {}

    def __contains__(self, incident_id: str) -> bool:
        return bool(self._incidents.get(incident_id))

    def incidents(self) -> list[str]:
        return [incident_id for incident_id, calls in self._incidents.items() if calls]

    def under_way(self) -> list[str]:
        """The incidents with a call that has not ended."""
        return [each for each, calls in self._incidents.items() if any(not call.task.done() for call in calls)]

    def of(self, notification: v1.PsapNotification) -> IncidentCalls:
        """The incident's calls, which learn of this revision."""
        incident_id = notification.incident_id
        if incident_id not in self._incidents:
            self._incidents[incident_id] = IncidentCalls(notification, partial(self.on_retracted, incident_id))
        self._incidents[incident_id].offer(notification)
        return self._incidents[incident_id]

    def extend(self, incident_id: str, lapses_at: float) -> None:
        if incident_id in self._incidents:
            self._incidents[incident_id].permit.extend(lapses_at)

    def release(self, incident_id: str) -> None:
        """The lease is no longer ours. Open calls stay open, but send nothing new."""
        if incident_id in self:
            self._incidents[incident_id].permit.revoke()
        else:
            self._incidents.pop(incident_id, None)

    def withdraw_all(self) -> None:
        for calls in self._incidents.values():
            calls.withdraw_all()
