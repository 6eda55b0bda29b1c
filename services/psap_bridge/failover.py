"""Getting one revision to one PSAP of a chain: the responsible one, its alternates, the default.

Contacts are tried in order. The next starts when the last has failed or has been silent for a while; a silent one
is not cut off, for it may only be slow. The first to succeed ends the others.

The wrong PSAP is slower help than the right one a few seconds later, so the next PSAP has to wait its turn, unless
all contacts before it have refused. A PSAP that an operator is to telephone gets a longer turn.
"""

import asyncio
import hashlib
import math
import time
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from aacn import v1
from psap_bridge.channels.interface import Channel, Result, Verdict
from psap_bridge.psap import Contact, Psap

TURN_S = 6.0
TURN_BY_PHONE_S = 120.0
SILENCE_S = 2.0
MAX_PAUSE_S = 60.0
"""The longest Retry-After that is honoured, and the pause before a PSAP that could not hear us is dialled again."""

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
    ) -> None:
        """`called` is shared by the walks of one attempt: a stand-in goes to the first that needs it."""
        self._called = called
        self._walk = Walk()
        self._notification = notification
        self._channel_for = channel_for
        self._pauses = ChainMap(self._walk.pauses, dict(pauses))
        self._running: dict[asyncio.Task[Result], tuple[Psap, Contact]] = {}
        self._answering: set[asyncio.Task[Result]] = set()
        self._hopeful: list[tuple[Psap, Contact]] = []
        """Contacts that failed, but may well work in a moment."""

    async def run(self, chain: Sequence[Psap], waiting_since: float) -> Walk:
        walk, turn_at = self._walk, waiting_since
        try:
            for psap in chain:
                if not await self._await_turn(turn_at):
                    break
                if psap.id in self._called:
                    continue
                self._called.add(psap.id)
                for contact in psap.contacts:
                    if not walk.reached:
                        self._start(psap, contact)
                        await self._collect(until=time.time() + min(SILENCE_S, TURN_S / len(psap.contacts)))
                turn_at += TURN_BY_PHONE_S if walk.by_phone is psap else TURN_S
            await self._outlast_silence()
        finally:
            for task in self._running:
                task.cancel()
        return walk

    async def _outlast_silence(self) -> None:
        """A silent contact may take a minute to time out, and must not keep the others from being tried again."""
        while self._running and not (self._walk.reached or self._walk.by_phone):
            await self._collect(until=time.time() + SILENCE_S)
            if self._running and not self._walk.reached:
                again, self._hopeful = self._hopeful, []
                for psap, contact in again:
                    self._start(psap, contact)

    async def _await_turn(self, turn_at: float) -> bool:
        walk = self._walk
        # An operator must hear of a task now, not when a silent contact has timed out.
        await self._collect(until=min(turn_at, time.time() + SILENCE_S) if walk.by_phone else turn_at)
        if walk.reached:
            return False
        if time.time() < turn_at and (self._hopeful or walk.by_phone):
            walk.next_turn_at = turn_at
            return False
        return True

    def _start(self, psap: Psap, contact: Contact) -> None:
        pause = self._pauses.get(contact_key(psap, contact))
        if pause and (left_s := pause.until.seconds - time.time()) > 0:
            verdict = Verdict.NEEDS_VOICE if pause.needs_voice else Verdict.TRY_AGAIN
            self._note(psap, contact, Result(verdict, pause.reason, left_s))
            return
        try:
            channel = self._channel_for(contact)
        except OSError:  # they were there when the directory was read
            self._note(psap, contact, Result(Verdict.REFUSED, "its TLS files cannot be read"))
            return
        send = channel.send(self._notification, lambda: self._on_answered(task))
        task: asyncio.Task[Result] = asyncio.create_task(send)
        self._running[task] = psap, contact

    def _on_answered(self, task: asyncio.Task[Result]) -> None:
        self._answering.add(task)
        for other in self._running.keys() - self._answering:
            other.cancel()

    async def _collect(self, until: float) -> None:
        """Return when one has succeeded, none is left, or the time is up. An answered call is always waited for."""
        while self._running and not self._walk.reached:
            left_s = None if self._answering else until - time.time()
            if left_s is not None and left_s <= 0:
                return
            for task in (await asyncio.wait(self._running, timeout=left_s, return_when=asyncio.FIRST_COMPLETED))[0]:
                psap, contact = self._running.pop(task)
                self._answering.discard(task)
                result = Result(Verdict.TRY_AGAIN, "withdrawn") if task.cancelled() else task.result()
                self._note(psap, contact, result)
                if pause := _pause_after(result, contact):
                    self._walk.pauses[contact_key(psap, contact)] = pause

    def _note(self, psap: Psap, contact: Contact, result: Result) -> None:
        walk = self._walk
        if result.verdict is Verdict.DELIVERED:
            walk.reached = walk.reached or psap
            return
        if (reason := f"{psap.name}: {result.reason}") not in walk.reasons:
            walk.reasons.append(reason)
        if result.verdict is Verdict.NEEDS_VOICE:
            walk.by_phone = walk.by_phone or psap
        elif result.verdict is Verdict.TRY_AGAIN and result.retry_after_s < TURN_S:
            self._hopeful.append((psap, contact))


def _pause_after(result: Result, contact: Contact) -> Pause | None:
    needs_voice = result.verdict is Verdict.NEEDS_VOICE
    pause_s = MAX_PAUSE_S if needs_voice and contact.scheme != "tel" else min(result.retry_after_s, MAX_PAUSE_S)
    if not pause_s:
        return None
    pause = Pause(needs_voice=needs_voice, reason=result.reason)
    pause.until.seconds = math.ceil(time.time() + pause_s)
    return pause
