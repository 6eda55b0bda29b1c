"""All the calls of one gateway: it takes them, places them, and sees that each leaves nothing behind."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

from prometheus_client import Counter

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import UnavailableError
from aacn.sip.agent import UserAgent
from aacn.sip.incoming import IncomingCall
from aacn.sip.message import SipMessage, uri_of
from aacn.sip.transport import Flow
from aacn.store import Store
from vehicle_gateway.filing.identity import shortened
from vehicle_gateway.sightings import Outcome
from vehicle_gateway.sip import bodies
from vehicle_gateway.sip.answering import answer
from vehicle_gateway.sip.call_back import CallBacks, is_wanted
from vehicle_gateway.sip.callers import Gate, way_back
from vehicle_gateway.sip.line import Line, Wiring

MAX_LINES_A_VEHICLE = 3
"""By vehicle and never by address, which all the cars of a pile-up may share."""

_TURNED_AWAY = {
    401: (Outcome.PASSED_OVER, "it was asked for its password"),
    403: (Outcome.REFUSED, "it has no certificate or password that is good here"),
}

CALLS = Counter("aacn_sip_calls", "INVITEs from vehicles, by what became of them.", ["fate"])


class Switchboard:
    def __init__(
        self, wiring: Wiring, agent: UserAgent, gate: Gate, call_backs: CallBacks, scenes: Store[v1.Scenes]
    ) -> None:
        self._wiring = wiring
        self._agent = agent
        self._gate = gate
        self._call_backs = call_backs
        self._scenes = scenes
        self._lines: dict[str, set[Line]] = {}
        """By vehicle."""
        self._calling_back: set[str] = set()
        agent.on_invite = self._on_invite
        wiring.voice.watchers.append(self._on_room)

    def _on_invite(self, invite: SipMessage, flow: Flow) -> SipMessage | None:
        now = time.time()
        identity = self._wiring.turn_away(invite) or self._gate.identify(invite, flow, now)
        if isinstance(identity, SipMessage):
            CALLS.labels({401: "challenged", 403: "forbidden"}.get(identity.status, "shed")).inc()
            outcome, why = _TURNED_AWAY.get(identity.status, (Outcome.REFUSED, "too many calls wait for the disk"))
            claimed = bodies.user_of(uri_of(invite.get("From")))
            self._wiring.sightings.note("sip", "a call", outcome, imei=claimed, detail=why)
            return identity
        call, data = IncomingCall(self._agent, flow, invite), bodies.read_invite(invite, now)
        caller = v1.Caller(vehicle_id=identity.vehicle_id, call_id=shortened(invite.get("Call-ID")))
        caller.test, caller.direct = data.report.test, bodies.is_direct(invite)
        caller.uri, caller.hop = way_back(invite, flow, identity)
        line = Line(self._wiring, call, caller, bodies.as_call(data, caller, 1, self._wiring.key, None).incident_id)
        self._wiring.spawn(self._take(line, call, data, line.store(data)))
        return None

    async def _take(
        self, line: Line, call: IncomingCall, data: bodies.Data, storing: asyncio.Task[v1.ReportedCrash]
    ) -> None:
        self._wiring.spawn(self._remember(line, storing))
        async with self._holding(line) as lines:
            acknowledged = await answer(line, call, data, storing, has_too_many=lines > MAX_LINES_A_VEHICLE)
            CALLS.labels("data_only" if acknowledged is None else "answered").inc()
            if acknowledged is not None:
                if not acknowledged:
                    self._wiring.spawn(line.acknowledge(data, storing))
                await line.talk("The vehicle dialled in")

    async def _remember(self, line: Line, storing: asyncio.Task[v1.ReportedCrash]) -> None:
        self._call_backs.keep_flow(line)
        await asyncio.shield(storing)
        await self._call_backs.remember(line)

    def _on_room(self, incident_id: str, room: v1.Room | None) -> None:
        if not room:
            return
        if room.data_asked:
            for line in (line for lines in self._lines.values() for line in lines if line.incident_id == incident_id):
                line.on_room(room)
        if is_wanted(room) and incident_id not in self._calling_back:
            self._calling_back.add(incident_id)
            self._wiring.spawn(self._call_back(incident_id))

    async def _call_back(self, incident_id: str) -> None:
        try:
            line = await self._call_backs.prepare(incident_id)
        finally:
            self._calling_back.discard(incident_id)
        if line:
            async with self._holding(line):
                if await self._call_backs.ring(line):
                    await line.talk("The vehicle answered the call back")

    @asynccontextmanager
    async def _holding(self, line: Line) -> AsyncIterator[int]:
        """Gives the number of the vehicle's lines, and frees this one however it ends."""
        vehicle_id = line.caller.vehicle_id
        lines = self._lines.setdefault(vehicle_id, set())
        lines.add(line)
        try:
            yield len(lines)
        finally:
            lines.discard(line)
            if not lines:
                del self._lines[vehicle_id]
            if line.leg:
                line.leg.drop()
            self._wiring.spawn(line.call.hang_up())
        if line.is_up:
            # So that a vehicle which dials again after a long talk finds its incident.
            with suppress(UnavailableError):
                await self._scenes.update([(vehicle_id, partial(_heard, line.incident_id, time.time()))])


def _heard(incident_id: str, now: float, record: v1.Scenes) -> None:
    for scene in record.scenes:
        if scene.incident_id == incident_id:
            scene.heard_at.CopyFrom(stamp(now))
