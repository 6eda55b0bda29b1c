"""Bringing the PSAP into each room that wants it.

Every bridge watches every room, and the room's one PSAP seat decides between them. A bridge that has a call open to
that PSAP takes the seat at once. The others wait a moment, and whichever gets the seat then places a call.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import structlog

from aacn import v1
from aacn.errors import UnavailableError
from aacn.log.voice_steps import VoiceSteps
from aacn.rpc.voice_client import VoiceClient
from aacn.store import Store
from psap_bridge import delivery
from psap_bridge.channels.line import Line
from psap_bridge.channels.ng911 import HeldCalls
from psap_bridge.psap import Psap
from psap_bridge.rooms.carrying import carry
from psap_bridge.rooms.choice import Callee, callees
from psap_bridge.rooms.dialling import dial
from psap_bridge.rooms.seat import EXCHANGE_ERRORS, LOOK_EVERY_S, Seat, has
from psap_bridge.rooms.trunk import Trunk

logger = structlog.get_logger()

HOLDER_FIRST_S = 1.5
READ_WITHIN_S = 1.0
REST_S = 1.0
UNNAMED = "The PSAP"


class Router(Protocol):
    async def responsible(self, notification: v1.PsapNotification) -> Psap: ...

    def find(self, psap_id: str) -> Psap | None: ...


@dataclass(frozen=True)
class _Plan:
    """Use `line` once it is ready. With no line, dial `callee`. With neither, say that it cannot be done."""

    name: str
    line: Line | None = None
    callee: Callee | None = None


class PutThrough:
    def __init__(
        self,
        voice: VoiceClient,
        steps: VoiceSteps,
        calls: HeldCalls,
        outbox: Store[v1.OutboxEntry],
        router: Router,
        trunk: Trunk | None,
    ) -> None:
        self._voice = voice
        self._steps = steps
        self._calls = calls
        self._outbox = outbox
        self._router = router
        self._trunk = trunk
        self._serving: dict[str, asyncio.Task[None]] = {}
        calls.may_be_wanted = self._may_be_wanted

    async def run(self) -> None:
        self._voice.watchers.append(self._on_room)
        try:
            for room in self._voice.rooms():
                self._on_room(room.incident_id, room)
            await asyncio.Future()
        finally:
            self._voice.watchers.remove(self._on_room)
            for task in self._serving.values():
                task.cancel()

    def has_operator_with_psap(self, incident_id: str) -> bool:
        room = self._voice.room(incident_id)
        return has(room, v1.PARTY_OPERATOR) and has(room, v1.PARTY_PSAP)

    async def read(self, incident_id: str) -> v1.OutboxEntry | None:
        """None also while the store is away: a call that is open can be put through without it."""
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(READ_WITHIN_S):
                return await self._outbox.get(incident_id)
        return None

    def _may_be_wanted(self, incident_id: str) -> bool:
        room = self._voice.room(incident_id)
        return room is not None and not any(leg.party == v1.PARTY_PSAP and leg.connected for leg in room.legs)

    def _is_vacant(self, incident_id: str) -> bool:
        room = self._voice.room(incident_id)
        return room is not None and room.psap_wanted and not has(room, v1.PARTY_PSAP)

    def _on_room(self, incident_id: str, _room: v1.Room | None) -> None:
        if incident_id not in self._serving and self._is_vacant(incident_id):
            self._serving[incident_id] = asyncio.create_task(self._serve(incident_id))

    async def _serve(self, incident_id: str) -> None:
        try:
            while self._is_vacant(incident_id):
                try:
                    await self._fill(incident_id)
                except Exception as error:  # A bug in voice must not stop the data. Its text may quote the call.
                    what = f"The PSAP could not be brought in: internal error: {type(error).__name__}"
                    self._steps.note(incident_id, what, v1.VOICE_STEP_KIND_FAILED)
                    await asyncio.sleep(10 * REST_S)
                await asyncio.sleep(REST_S)  # our view of the room may be behind
        finally:
            del self._serving[incident_id]

    async def _fill(self, incident_id: str) -> None:
        since = time.monotonic()
        while self._is_vacant(incident_id):
            entry = await self.read(incident_id)
            plan = await self._plan(incident_id, entry)
            if not plan:
                since = time.monotonic()
            elif (plan.line or time.monotonic() - since >= HOLDER_FIRST_S) and self._is_vacant(incident_id):
                try:
                    seat = await Seat.take(self._voice, self._steps, incident_id, plan.name)
                except EXCHANGE_ERRORS as error:
                    logger.info("psap_seat_not_taken", incident=incident_id, reason=str(error))
                    return
                with seat:
                    if await self._act(plan, seat, entry):
                        return
                since = time.monotonic()
            await asyncio.sleep(LOOK_EVERY_S)

    async def _act(self, plan: _Plan, seat: Seat, entry: v1.OutboxEntry | None) -> bool:
        """False if the plan has changed, as when an alternate took the data while the first PSAP was ringing."""
        if line := plan.line:
            if not line.is_ready_to_talk:
                seat.note(f"{seat.name} will be put through once it has answered and has been told of the crash")
            while seat.is_ours and not line.is_ready_to_talk:
                await seat.wait()
                newer = await self._plan(seat.incident_id, await self.read(seat.incident_id))
                if not line.is_ready_to_talk and (not newer or newer.line is not line):
                    return False
        elif plan.callee and entry:
            line = await dial(self._calls, seat, plan.callee.to_dial, entry.submission.notification, self.read)
        else:
            await seat.fail(_why_not(entry, has_trunk=self._trunk is not None))
        if line and (seat.is_ours or line in self._calls.attended):
            await carry(self._calls, line, seat)
        return True

    async def _plan(self, incident_id: str, entry: v1.OutboxEntry | None) -> _Plan | None:
        """None while the delivery has yet to find a PSAP."""
        found = []
        if entry:
            several = len(entry.holders) > 1
            area = (await self._router.responsible(entry.submission.notification)).id if several else ""
            found = callees(entry, area, self._router.find, self._trunk)
        lines = self._calls.lines(incident_id)
        best_first = sorted(lines, key=lambda line: (not line.is_ready_to_talk, not line.is_up))
        for callee in found:
            # A call that only rings keeps nobody from trying the telephone.
            usable = [each for each in best_first if each.is_up or lines[each] in callee.to_dial]
            if line := next((each for each in usable if lines[each] in callee.contacts), None):
                return _Plan(callee.name, line)
            if callee.to_dial:
                return _Plan(callee.name, callee=callee)
        if not entry and best_first and best_first[0].is_ready_to_talk:
            return _Plan(UNNAMED, best_first[0])
        hopeless = entry and not found and not entry.calling and (entry.status.tasks or not delivery.is_waiting(entry))
        return _Plan(UNNAMED) if hopeless else None


def _why_not(entry: v1.OutboxEntry | None, *, has_trunk: bool) -> str:
    if entry and entry.submission.notification.test:
        return "The PSAP cannot be brought in: none takes a test call by SIP, and a test never dials a telephone"
    lacks = "no SIP address and no telephone number" if has_trunk else "no SIP address, and no SIP trunk is set up"
    return f"The PSAP cannot be brought in: it has {lacks}"
