"""The console's routes for a voice call.

A page joins by posting its SDP, and is on the line for as long as it keeps reading the response: one JSON object a
line, first the seat, then a pulse each second, and last why it ended. Where WebRTC finds no way, a WebSocket
carries those objects and the audio too. Any replica can serve the other steps.
"""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.rpc.voice_leg import VoiceLeg
from tsp_operator.console.accounts import Accounts
from tsp_operator.console.guard import SESSION, USER
from tsp_operator.console.signing_in import json_object
from tsp_operator.voice import relay
from tsp_operator.voice.rules import is_deserted
from tsp_operator.voice.switchboard import Switchboard

PULSE_S = 1.0
DESERTED_S = 10.0
"""An operator who stayed on an empty line would count as attending to whoever dialled in next."""

_WISHES = {"psap": v1.WISH_PSAP, "call-back": v1.WISH_CALL_BACK, "data": v1.WISH_DATA}
_Send = Callable[[dict[str, str]], Awaitable[None]]
_PAGE_GONE = "the page was closed or lost its connection"


class VoiceRoutes:
    def __init__(self, switchboard: Switchboard, accounts: Accounts) -> None:
        self._switchboard = switchboard
        self._accounts = accounts

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/incidents/{id}/voice/join", self._join),
            web.get("/api/incidents/{id}/voice/relay", self._join_relayed),
            web.post(
                "/api/incidents/{id}/voice/{step:psap|call-back|data|mute|unmute|hand-over|leave|hang-up}", self._step
            ),
        ]

    async def _step(self, request: web.Request) -> web.Response:
        action, step = _action(request), request.match_info["step"]
        leg_id = str((await json_object(request)).get("legId"))
        if step in _WISHES:
            await self._switchboard.ask(action, _WISHES[step])
        elif step in ("mute", "unmute"):
            await self._switchboard.mute(action, leg_id, muted=step == "mute")
        elif step == "hand-over":
            await self._switchboard.hand_over(action, leg_id)
        elif step == "leave":
            await self._switchboard.leave(action, leg_id)
        else:
            await self._switchboard.hang_up(action)
        return web.json_response({})

    async def _join(self, request: web.Request) -> web.StreamResponse:
        action, offer = _action(request), (await json_object(request)).get("offer")
        if not (isinstance(offer, str) and offer.isascii() and offer.startswith("v=0") and "m=audio" in offer):
            raise InputError("the offer must be a browser's SDP")
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson", "X-Accel-Buffering": "no"})
        leg = await self._switchboard.join(action, offer)

        async def send(fields: dict[str, str]) -> None:
            await response.prepare(request)
            await response.write(f"{json.dumps(fields)}\n".encode())

        await self._stay(request, send, leg)
        return response

    async def _join_relayed(self, request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(max_msg_size=relay.MAX_MESSAGE_BYTES, compress=False)
        await socket.prepare(request)
        try:
            await relay.admit(request, socket)
            leg = await self._switchboard.join(_action(request), "")
        except (InputError, UnavailableError) as error:
            with suppress(ConnectionError):
                await socket.send_json({"error": str(error)})
            return socket
        with relay.relaying(socket, leg):
            await self._stay(request, socket.send_json, leg)
        return socket

    async def _stay(self, request: web.Request, send: _Send, leg: VoiceLeg) -> None:
        why = _PAGE_GONE
        try:
            with suppress(ConnectionError):
                await send({"legId": leg.seat.leg_id, "answer": leg.seat.webrtc_answer})
                why = await self._hold(request, send, leg)
                await send({"ended": why})
        except asyncio.CancelledError:
            why = "tsp_operator was stopped"
            raise
        finally:
            self._switchboard.part(_action(request), leg, why)

    async def _hold(self, request: web.Request, send: _Send, leg: VoiceLeg) -> str:
        """Returns why the leg is to end."""
        in_company_at = time.monotonic()
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(leg.ended.wait(), PULSE_S)
                return leg.reason
            await send({})  # only a write finds out that the page has gone
            if await self._is_signed_out(request[SESSION]):
                return "the session has ended"
            if not is_deserted(self._switchboard.room(request.match_info["id"])):
                in_company_at = time.monotonic()
            elif time.monotonic() - in_company_at > DESERTED_S:
                return "nobody else is on it"

    async def _is_signed_out(self, session: str) -> bool:
        """An outage of the store must not cut off a conversation."""
        with suppress(UnavailableError):
            return await self._accounts.holder("session", session) is None
        return False


def _action(request: web.Request) -> v1.Action:
    return v1.Action(incident_id=request.match_info["id"], operator=request[USER].name)
