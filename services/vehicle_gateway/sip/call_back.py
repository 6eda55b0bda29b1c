"""Calling a vehicle whose line has dropped. Every gateway sees the wish, and the one that gets the seat dials."""

import asyncio
import ssl
from collections import OrderedDict
from contextlib import suppress

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc.voice_leg import VoiceLeg
from aacn.runtime.address import Address
from aacn.runtime.retry import until_confirmed
from aacn.sip.agent import UserAgent
from aacn.sip.call import Call
from aacn.sip.dialog import Dialog
from aacn.sip.media import sdp
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop
from aacn.store import Store
from vehicle_gateway.sip.callers import common_name
from vehicle_gateway.sip.line import FAILED, NO_SEAT, SEAT_WITHIN_S, Line, Wiring, first_of, opening_for, package_of

HEAD_START_S = 1.0
"""For the gateway that has the vehicle's flow, which may be the only way through a NAT."""
RING_S = 45.0
MAX_FLOWS = 10_000


class _CallOnFlow(Call):
    """It goes nowhere else, whatever Contact the answer names."""

    async def _flow_in(self, dialog: Dialog, size_bytes: int) -> Flow:
        return self.flow


class CallBacks:
    """`tls` trusts the devices' CA."""

    def __init__(self, wiring: Wiring, agent: UserAgent, callers: Store[v1.Caller], tls: ssl.SSLContext | None) -> None:
        self._wiring = wiring
        self._agent = agent
        self._callers = callers
        self._tls = tls
        self._flows: OrderedDict[str, tuple[v1.Caller, Flow]] = OrderedDict()

    def keep_flow(self, line: Line) -> None:
        self._flows.pop(line.incident_id, None)
        self._flows[line.incident_id] = line.caller, line.call.flow
        if len(self._flows) > MAX_FLOWS:
            self._flows.popitem(last=False)

    async def remember(self, line: Line) -> None:
        self.keep_flow(line)
        change = line.incident_id, lambda record: record.CopyFrom(line.caller)
        await until_confirmed("caller", lambda: self._callers.update([change]))

    async def prepare(self, incident_id: str) -> Line | None:
        """A line that has its seat and is ready to `ring`. None if it is not ours to make, or cannot be made."""
        caller, flow = await self._find(incident_id)
        if not flow:
            await asyncio.sleep(HEAD_START_S if caller.hop else 2 * HEAD_START_S)
        if not is_wanted(self._wiring.voice.room(incident_id)):
            return None
        try:
            opening = opening_for(self._wiring, caller, incident_id, replaces=False)
            leg = await self._wiring.voice.join(opening, SEAT_WITHIN_S)
        except NO_SEAT:
            return None
        try:
            flow = flow or await self._open(caller)
        except OSError as error:
            await self._give_up(incident_id, leg, _cause(error), can_call_back=bool(caller.hop))
            return None
        us = f"<sip:aacn@{Address(self._agent.host(flow), flow.local.port)}>"
        call = _CallOnFlow(
            self._agent, flow, us, tls=None, credentials=None, on_info=lambda info: info.reply(200, "OK")
        )
        line = Line(self._wiring, call, caller, incident_id)
        line.leg = leg
        return line

    async def ring(self, line: Line) -> bool:
        """Whether the vehicle has answered."""
        call, leg = line.call, line.leg
        assert isinstance(call, Call)
        assert leg
        line.note("The vehicle is being called back")
        key = leg.seat.srtp_key if call.flow.transport == "TLS" else b""
        call.local_sdp = sdp.offer(Address(leg.seat.host, leg.seat.port), key)
        headers = [("Priority", "psap-callback"), ("Content-Type", sdp.SDP_TYPE)]  # RFC 7090
        headers += [("Recv-Info", package_of(line.caller))] if line.caller.datatype else []
        inviting = self._wiring.spawn(call.invite(line.caller.uri, [], headers, call.local_sdp))
        await first_of(inviting, leg.ended, within_s=RING_S)
        if not inviting.done():
            inviting.cancel()
            cause = leg.reason or "it did not answer"
        elif error := inviting.exception():
            cause = _cause(error)
        elif (status := inviting.result().status) >= 300:
            cause = f"it refused the call ({status})"
        elif not call.rtp_peer:
            cause = "it offers no G.711 audio that we can take"
        else:
            return True
        await self._give_up(line.incident_id, leg, cause, can_call_back=line.can_call_back)
        return False

    async def _find(self, incident_id: str) -> tuple[v1.Caller, Flow | None]:
        caller, flow = self._flows.get(incident_id, (v1.Caller(), None))
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(HEAD_START_S / 2 if flow else SEAT_WITHIN_S):
                stored = await self._callers.get(incident_id)
            if stored and stored.call_id != caller.call_id:  # it has dialled another gateway since
                return stored, None
        return caller, flow if flow and caller.uri and not flow.broken.done() else None

    async def _open(self, caller: v1.Caller) -> Flow:
        if not caller.hop or ((hop := Hop.of(caller.hop)).transport == "TLS" and not self._tls):
            raise _NoWayError("there is no address for it")
        flow = await self._agent.transport.flow(hop, self._tls)
        if hop.transport == "TLS" and common_name(flow.certificate) != caller.vehicle_id:
            raise _NoWayError("another device has its address")
        return flow

    async def _give_up(self, incident_id: str, leg: VoiceLeg, cause: str, *, can_call_back: bool) -> None:
        what = f"The vehicle could not be called back: {cause}"
        self._wiring.steps.note(incident_id, what, FAILED, can_call_back=can_call_back)
        await leg.leave(cause)


class _NoWayError(OSError):
    """Unlike the system's errors, it names no address, and so is fit for the timeline."""


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, _NoWayError) else "it cannot be reached"


def is_wanted(room: v1.Room | None) -> bool:
    return bool(room and room.call_back_wanted and all(leg.party != v1.PARTY_VEHICLE for leg in room.legs))
