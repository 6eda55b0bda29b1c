"""A PSAP calls the vehicle back, at the address that our call gave it. We take no other call."""

import asyncio
import re
from contextlib import suppress
from urllib.parse import unquote

from prometheus_client import Counter

from aacn import v1
from aacn.log.voice_steps import VoiceSteps
from aacn.rpc.voice_client import VoiceClient
from aacn.sip.agent import UserAgent
from aacn.sip.incoming import IncomingCall
from aacn.sip.media import keys
from aacn.sip.message import SipMessage
from aacn.sip.transport import Flow
from psap_bridge.channels.ng911 import GOODBYE_S
from psap_bridge.channels.ng911_call import TOKEN_PARAMETER
from psap_bridge.rooms.dialling import Read
from psap_bridge.rooms.put_through import UNNAMED
from psap_bridge.rooms.seat import EXCHANGE_ERRORS, Seat
from psap_bridge.rooms.tokens import Tokens

MAX_CALLS_AN_INCIDENT = 4

REFUSED = Counter("aacn_call_backs_refused", "Calls to the bridge that bore no valid call-back address.")

_TOKEN = re.compile(rf"(?:sips?:|;{TOKEN_PARAMETER}=)([\w.-]{{1,120}})", re.ASCII)


class CallBacks:
    def __init__(self, agent: UserAgent, voice: VoiceClient, steps: VoiceSteps, tokens: Tokens, read: Read) -> None:
        self._agent = agent
        self._voice = voice
        self._steps = steps
        self._tokens = tokens
        self._read = read
        self._calls: dict[IncomingCall, str] = {}

    def on_invite(self, invite: SipMessage, flow: Flow) -> SipMessage | None:
        # A proxy may have rewritten the Request-URI.
        offered = _TOKEN.findall(unquote(f"{invite.uri[:500]} {invite.get('To')[:500]}"))
        if not (incident_id := next(filter(None, map(self._tokens.incident_of, offered)), None)):
            REFUSED.inc()
            return invite.reply(404, "Not Found")
        if list(self._calls.values()).count(incident_id) >= MAX_CALLS_AN_INCIDENT:
            return invite.reply(486, "Busy Here")
        call = IncomingCall(self._agent, flow, invite)
        self._calls[call] = incident_id
        self._agent.transport.spawn(self._take(call, incident_id))
        return None

    async def hang_up(self) -> None:
        """The bridge is stopping."""
        with suppress(TimeoutError):
            async with asyncio.timeout(GOODBYE_S):
                await asyncio.gather(*(call.hang_up() for call in list(self._calls)))

    async def _take(self, call: IncomingCall, incident_id: str) -> None:
        try:
            entry = await self._read(incident_id)
            name = entry.holders[0].name if entry and len(entry.holders) == 1 else UNNAMED
            try:
                # Its last call may have died without a BYE.
                seat = await Seat.take(self._voice, self._steps, incident_id, name, replaces=True)
            except EXCHANGE_ERRORS as error:
                what = f"{name} called back, and could not be connected: {error}"
                self._steps.note(incident_id, what, v1.VOICE_STEP_KIND_FAILED)
                call.refuse(503, "Service Unavailable")
                return
            with seat:
                await _attend(call, seat)
            await call.hang_up()
        finally:
            del self._calls[call]


async def _attend(call: IncomingCall, seat: Seat) -> None:
    def on_info(request: SipMessage) -> SipMessage:
        seat.on_key(keys.key_in_info(request.get("Content-Type"), request.body) or "")
        return request.reply(200, "OK")

    call.on_change, call.on_info, seat.leg.on_key = seat.wake, on_info, seat.on_key
    if not call.answer(seat.audio, seat.leg.seat.srtp_key):
        call.refuse(488, "Not Acceptable Here")
        await seat.fail(f"{seat.name} called back, but gave up or offered no G.711 audio")
        return
    seat.note(f"{seat.name} called back, and is on the line", v1.VOICE_STEP_KIND_CONNECTED)
    seat.call_back()
    while seat.is_ours and not call.ended.is_set():
        seat.follow(call)
        await seat.wait()
    await seat.leave()
