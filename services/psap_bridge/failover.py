"""Getting one revision to one PSAP of a chain: the responsible one, its alternates, the default.

Contacts are tried in order. The next starts when the last has failed or has been silent for a while; a silent one
is not cut off, for it may only be slow. The first to succeed ends the silent ones. A call that rings or has been
answered is never ended: others are alerted beside it.

The wrong PSAP is slower help than the right one a few seconds later, so the next PSAP has to wait its turn, unless
all contacts before it have refused. A PSAP that an operator is to telephone gets a longer turn.

An operator must hear of a task or a ringing call now, not when the call has ended. So a walk then returns within a
second, and the next attempt's walk takes up the calls that it left open.

A walk waits by the monotonic clock. Only the times that it is given and that it returns are Unix times.
"""

import hashlib
import math
import time
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.store.clock import wall_offset_s
from psap_bridge.channels.interface import Channel, Result, Verdict
from psap_bridge.channels.progress import Stage
from psap_bridge.open_calls import IncidentCalls, OpenCall
from psap_bridge.psap import Contact, Psap

TURN_S = 6.0
TURN_BY_PHONE_S = 120.0
SILENCE_S = 2.0
MAX_PAUSE_S = 60.0
"""The longest Retry-After that is honoured."""
REDIAL_PAUSES_S = (5, 10, 20, 40, 80, 120)
"""Each call takes up an emergency line, and a call taker's time."""
REPORT_S = 1.0

Pause = v1.OutboxEntry.Pause


@dataclass
class Walk:
    """How it went."""

    reached: Psap | None = None
    by_phone: Psap | None = None
    reasons: list[str] = field(default_factory=list)
    pauses: dict[str, Pause] = field(default_factory=dict)
    next_turn_at: float = math.inf
    """When a PSAP's turn comes that was not tried."""
    to_phone: list[Psap] = field(default_factory=list)
    """Every PSAP that an operator could tell, in the chain's order. `by_phone` is the first."""
    also_told: list[tuple[Psap, int]] = field(default_factory=list)
    """Other PSAPs that took a call, each with the revision that it has."""


def contact_key(psap: Psap, contact: Contact) -> str:
    """Names a contact in the outbox, without the secret that its URL may hold."""
    return hashlib.sha256(f"{psap.id} {contact.url}".encode()).hexdigest()[:16]


class Failover:
    def __init__(
        self,
        notification: v1.PsapNotification,
        channel_for: Callable[[Contact], Channel],
        pauses: Mapping[str, Pause],
        called: set[str],
        calls: IncidentCalls | None = None,
    ) -> None:
        """`called` is shared by the walks of one attempt: a stand-in goes to the first that needs it.

        Calls are left open only in `calls`. Without it, the end of the walk withdraws them.
        """
        self._called = called
        self._walk = Walk()
        self._notification = notification
        self._channel_for = channel_for
        self._pauses = ChainMap(self._walk.pauses, dict(pauses))
        self._paused_until = {key: _monotonic(unix_s(pause.until)) for key, pause in pauses.items()}
        self._calls = IncidentCalls(notification) if calls is None else calls
        self._may_leave_open = calls is not None
        self._report_at = time.monotonic() + REPORT_S
        self._running: list[OpenCall] = []
        self._taken_up: dict[tuple[str, Contact], OpenCall] = {}
        self._needs_voice: set[str] = set()
        self._phoning: set[str] = set()
        """The PSAPs whose telephone number has been reached in the list of their contacts."""
        self._hopeful: list[tuple[Psap, Contact]] = []
        """Contacts that failed, but may well work in a moment."""

    async def run(self, chain: Sequence[Psap], waiting_since: float) -> Walk:
        walk, turn_at = self._walk, min(_monotonic(waiting_since), time.monotonic())
        mine = self._take_up(chain)
        try:
            for psap in chain:
                if not await self._await_turn(turn_at):
                    break
                if psap.id in self._called and psap.id not in mine:
                    continue
                self._called.add(psap.id)
                for contact in psap.contacts:
                    if not walk.reached and (
                        call := self._taken_up.get((psap.id, contact)) or self._start(psap, contact)
                    ):
                        await self._give_head_start(call)
                turn_at += psap.turn_s or (TURN_BY_PHONE_S if psap.id in self._phoning else TURN_S)
            await self._outlast_silence()
        except BaseException:
            self._withdraw_silent()
            raise
        finally:
            if not self._may_leave_open:
                self._calls.withdraw_all()
        return self._finish(chain)

    async def _give_head_start(self, call: OpenCall) -> None:
        head_start_s = min(SILENCE_S, TURN_S / len(call.psap.contacts))
        if call.contact.scheme == "tel":  # it is an operator's task at once, even while a trunk dials it
            self._needs_voice.add(call.psap.id)
            self._phoning.add(call.psap.id)
            head_start_s = min(head_start_s, REPORT_S)
        await self._collect(call.started_at + head_start_s, call)

    def _take_up(self, chain: Sequence[Psap]) -> set[str]:
        """Go on with the calls that the last attempt left open, and return their PSAPs."""
        free = {psap.id for psap in chain} - self._called
        self._running = [call for call in self._calls if call.psap.id in free and not call.beside]
        self._taken_up = {(call.psap.id, call.contact): call for call in self._running}
        mine = {call.psap.id for call in self._running}
        self._called |= mine
        return mine

    def _finish(self, chain: Sequence[Psap]) -> Walk:
        walk = self._walk
        if walk.reached:
            self._withdraw_silent()
        for call in self._running:
            call.beside = bool(walk.reached)
            self._explain(call.psap, call.progress.reason)
            if call.progress.stage is Stage.ANSWERED:
                self._needs_voice.add(call.psap.id)
        walk.to_phone = [psap for psap in chain if psap.id in self._needs_voice]
        walk.by_phone = next(iter(walk.to_phone), None)
        walk.next_turn_at = _unix(walk.next_turn_at)
        for key, pause in walk.pauses.items():
            pause.until.CopyFrom(stamp(math.ceil(_unix(self._paused_until[key]))))
        return walk

    def _withdraw_silent(self) -> None:
        for call in [each for each in self._running if each.progress.stage is Stage.SILENT]:
            # One that has just succeeded is left for the courier to record.
            if not call.task.done():
                self._calls.withdraw(call)
            self._running.remove(call)

    @property
    def _has_news(self) -> bool:
        lasting = any(call.progress.stage is not Stage.SILENT for call in self._running)
        return bool(self._needs_voice) or (lasting and self._may_leave_open)

    async def _outlast_silence(self) -> None:
        """A silent contact may take a minute to time out, and must not keep the others from being tried again."""
        while self._running and not (self._walk.reached or self._has_news):
            await self._collect(time.monotonic() + SILENCE_S)
            if self._running and not self._walk.reached:
                again, self._hopeful = self._hopeful, []
                for psap, contact in again:
                    self._start(psap, contact)
        await self._collect(self._report_at)

    async def _await_turn(self, turn_at: float) -> bool:
        await self._collect(turn_at)
        if self._walk.reached:
            return False
        if time.monotonic() < turn_at and (self._hopeful or self._phoning or self._running):
            self._walk.next_turn_at = turn_at
            return False
        return True

    def _start(self, psap: Psap, contact: Contact) -> OpenCall | None:
        call = self._calls.find(psap, contact)
        pause = self._pauses.get(key := contact_key(psap, contact))
        if not call and pause and (left_s := self._paused_until[key] - time.monotonic()) > 0:
            verdict = Verdict.NEEDS_VOICE if pause.needs_voice else Verdict.TRY_AGAIN
            self._note(psap, contact, Result(verdict, pause.reason, left_s))
            return None
        try:
            call = call or self._calls.place(psap, contact, self._channel_for(contact))
        except OSError:  # they were there when the directory was read
            self._note(psap, contact, Result(Verdict.REFUSED, "its TLS files cannot be read"))
            return None
        self._running.append(call)
        return call

    async def _collect(self, until: float, awaited: OpenCall | None = None) -> None:
        """Return when one has succeeded, the time is up, or `awaited` has ended; without it, when all have."""
        while True:
            for call in [each for each in self._running if each.task.done()]:
                self._running.remove(call)
                self._ended(call, self._calls.result(call))
            if self._walk.reached or not self._running or (awaited and awaited not in self._running):
                return
            left_s = (min(until, self._report_at) if self._has_news and not awaited else until) - time.monotonic()
            if any(call.progress.stage is Stage.SOLE for call in self._running):
                self._withdraw_silent()
                left_s = math.inf
            if left_s <= 0:
                return
            await self._calls.wait_for_change(left_s)

    def _ended(self, call: OpenCall, result: Result) -> None:
        walk, psap, contact = self._walk, call.psap, call.contact
        if result.verdict is not Verdict.DELIVERED:
            key = contact_key(psap, contact)
            if pause := _pause_after(result, self._pauses.get(key, Pause()).failures):
                walk.pauses[key], self._paused_until[key] = pause, _monotonic(unix_s(pause.until))
                if pause.needs_voice:
                    self._needs_voice.add(psap.id)
            self._note(psap, contact, result)
        elif result.revision < self._notification.revision:
            walk.also_told.append((psap, result.revision))
            self._start(psap, contact)
        elif walk.reached:
            walk.also_told.append((psap, result.revision))
        else:
            walk.reached = psap

    def _note(self, psap: Psap, contact: Contact, result: Result) -> None:
        self._explain(psap, result.reason)
        if result.verdict is Verdict.NEEDS_VOICE:
            self._needs_voice.add(psap.id)
            if contact.scheme == "tel":
                self._phoning.add(psap.id)
        elif result.verdict is Verdict.TRY_AGAIN and result.retry_after_s < TURN_S:
            self._hopeful.append((psap, contact))

    def _explain(self, psap: Psap, why: str) -> None:
        if (reason := f"{psap.name}: {why}") not in self._walk.reasons:
            self._walk.reasons.append(reason)


def _pause_after(result: Result, earlier_failures: int) -> Pause | None:
    pause, pause_s = Pause(reason=result.reason, failures=earlier_failures), min(result.retry_after_s, MAX_PAUSE_S)
    if result.dialled:
        pause_s = max(pause_s, REDIAL_PAUSES_S[min(earlier_failures, len(REDIAL_PAUSES_S) - 1)])
        pause.failures += 1
        pause.needs_voice = result.verdict is not Verdict.TRY_AGAIN or earlier_failures > 0
    pause.until.CopyFrom(stamp(time.time() + pause_s))
    return pause if pause_s else None


def _monotonic(unix_time: float) -> float:
    return unix_time - wall_offset_s()


def _unix(monotonic_time: float) -> float:
    return monotonic_time + wall_offset_s()
