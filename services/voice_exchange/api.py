"""The exchange's gRPC service."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

import grpc
import numpy as np

from aacn import v1
from aacn.errors import InputError, NotFoundError, RefusedError
from aacn.rpc import answering, serve_grpc
from aacn.runtime import tls
from aacn.runtime.address import Address
from aacn.runtime.settings import MAX_HOLD_S, Settings
from aacn.sip.media.g711 import RATE_HZ
from aacn.v1 import voice_pb2
from aacn.v1.voice_pb2_grpc import VoiceExchangeServiceServicer, add_VoiceExchangeServiceServicer_to_server
from voice_exchange.browser_line import BrowserLine, ice_servers
from voice_exchange.line import Clip
from voice_exchange.ports import FullError, MediaPorts
from voice_exchange.relayed_line import RelayedLine
from voice_exchange.room import Parting
from voice_exchange.rtp_line import RtpLine
from voice_exchange.switchboard import Leg, Switchboard

MAX_TEXT = 200
MAX_PLAY_S = 120
MAX_CLIPS = 4
OPENING_WITHIN_S = 10.0
BROWSER_WITHIN_S = 30.0
HEARTBEAT_S = 1.5

_INCIDENT_ID = re.compile(r"[\w-]{1,64}", re.ASCII)
_Context = grpc.aio.ServicerContext[Any, Any]


class ExchangeApi(VoiceExchangeServiceServicer):
    def __init__(self, switchboard: Switchboard, settings: Settings) -> None:
        self._switchboard = switchboard
        self._ports = MediaPorts(settings)
        self._ice_servers = ice_servers(settings)

    async def Join(self, requests: AsyncIterator[v1.JoinRequest], context: _Context) -> None:  # type: ignore[override]
        # Whatever ends this method frees all that the leg has.
        async with _answering(context), AsyncExitStack() as held:
            opening = await _opening(requests)
            self._switchboard.check(opening)
            leg, our_end = await self._seat(opening, held)
            held.callback(self._switchboard.end, leg, Parting.LOST, "the service that held it has gone")
            held.callback(asyncio.create_task(self._follow(leg, requests)).cancel)
            response = v1.JoinResponse(seat=our_end)
            while not response.HasField("ended"):
                await context.write(response)
                response = await leg.line.news.get()
            await context.write(response)

    async def Leave(self, request: v1.LeaveRequest, context: _Context) -> v1.LeaveResponse:
        self._switchboard.leave(request.incident_id, request.leg_id, request.reason[:MAX_TEXT] or "it was hung up")
        return v1.LeaveResponse()

    async def Mute(self, request: v1.MuteRequest, context: _Context) -> v1.MuteResponse:
        async with _answering(context):
            self._switchboard.mute(self._switchboard.leg(request.incident_id, request.leg_id), muted=request.muted)
        return v1.MuteResponse()

    async def Play(self, request: v1.PlayRequest, context: _Context) -> v1.PlayResponse:
        async with _answering(context), AsyncExitStack() as playing:
            leg, samples = self._switchboard.leg(request.incident_id, request.leg_id), request.samples
            if len(samples) % 2 or len(samples) > 2 * RATE_HZ * MAX_PLAY_S:
                raise InputError(f"the audio must be whole 16-bit samples, for at most {MAX_PLAY_S} s")
            if len(leg.line.clips) >= MAX_CLIPS:
                raise RefusedError(f"{MAX_CLIPS} clips are playing to that party already")
            over = asyncio.Event()
            clip = Clip(np.frombuffer(samples, "<i2"), over.set)
            leg.line.clips.append(clip)
            playing.callback(leg.line.clips.remove, clip)
            leaving = asyncio.create_task(leg.ended.wait())
            leaving.add_done_callback(lambda _: over.set())
            playing.callback(leaving.cancel)
            await over.wait()
            if len(clip.left):
                raise NotFoundError("that party has left the line")
        return v1.PlayResponse()

    async def Ask(self, request: v1.AskRequest, context: _Context) -> v1.AskResponse:
        async with _answering(context):
            if request.wish not in (v1.WISH_PSAP, v1.WISH_CALL_BACK, v1.WISH_DATA):
                raise InputError("that is no wish that the exchange knows")
            self._switchboard.ask(_checked_id(request.incident_id), request.wish)
        return v1.AskResponse()

    async def WatchRooms(self, request: v1.WatchRoomsRequest, context: _Context) -> None:  # type: ignore[override]
        with self._switchboard.watching(speaking=request.speaking) as watch:
            while True:
                await context.write(self._switchboard.news(watch))
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_S):
                        await watch.woken.wait()

    async def _seat(self, opening: v1.Opening, held: AsyncExitStack) -> tuple[Leg, v1.OurEnd]:
        if not opening.relayed:
            return await (self._seat_browser if opening.webrtc_offer else self._seat_telephone)(opening, held)
        leg = self._switchboard.seat(opening, RelayedLine())
        self._switchboard.connect(leg, encrypted=True)  # A browser gives its microphone only to HTTPS, or on loopback.
        return leg, v1.OurEnd(leg_id=leg.seat.leg.id)

    async def _seat_telephone(self, opening: v1.Opening, held: AsyncExitStack) -> tuple[Leg, v1.OurEnd]:
        bound, host = self._ports.for_telephone()
        line = RtpLine(bound)
        held.callback(line.close)
        leg = self._switchboard.seat(opening, line)
        return leg, v1.OurEnd(leg_id=leg.seat.leg.id, host=host, port=bound.getsockname()[1], srtp_key=line.key)

    async def _seat_browser(self, opening: v1.Opening, held: AsyncExitStack) -> tuple[Leg, v1.OurEnd]:
        bound, hosts = self._ports.for_browser()
        line = BrowserLine(bound, hosts, self._ice_servers)
        held.push_async_callback(lambda: asyncio.shield(line.close()))
        answer = await line.answer(opening.webrtc_offer)
        leg = self._switchboard.seat(opening, line)
        broken = partial(self._switchboard.end, leg, Parting.BROKEN)
        unreached = f"the browser's audio did not reach UDP port {bound.getsockname()[1]} of the exchange"
        patience = asyncio.get_running_loop().call_later(BROWSER_WITHIN_S, broken, unreached)
        held.callback(patience.cancel)

        def connected() -> None:
            patience.cancel()
            self._switchboard.connect(leg, encrypted=True)

        line.on_connected, line.on_failed = connected, partial(broken, "the browser's connection has closed")
        return leg, v1.OurEnd(leg_id=leg.seat.leg.id, webrtc_answer=answer)

    async def _follow(self, leg: Leg, requests: AsyncIterator[v1.JoinRequest]) -> None:
        try:
            async for request in requests:
                if request.HasField("goodbye"):
                    self._switchboard.end(leg, Parting.MEANT, request.goodbye[:MAX_TEXT] or "it hung up")
                elif request.HasField("samples") and isinstance(leg.line, RelayedLine):
                    leg.line.take(request.samples)
                elif request.HasField("peer") and isinstance(leg.line, RtpLine):
                    leg.line.connect(request.peer)
                    self._switchboard.connect(
                        leg, encrypted=bool(request.peer.srtp_suite), on_hold=request.peer.on_hold
                    )
        except InputError as error:
            self._switchboard.end(leg, Parting.BROKEN, f"its audio cannot be connected: {error}")
        finally:
            self._switchboard.end(leg, Parting.LOST, "the service that held it has gone")


async def _opening(requests: AsyncIterator[v1.JoinRequest]) -> v1.Opening:
    try:
        async with asyncio.timeout(OPENING_WITHIN_S):
            opening = (await anext(aiter(requests))).opening
    except (TimeoutError, StopAsyncIteration):
        raise InputError("the first request must be an opening") from None
    _checked_id(opening.incident_id)
    if opening.party not in (v1.PARTY_VEHICLE, v1.PARTY_OPERATOR, v1.PARTY_PSAP):
        raise InputError("an opening must say who joins")
    if not 0 <= opening.connect_after_s <= MAX_HOLD_S:
        raise InputError(f"connect_after_s must be from 0 to {MAX_HOLD_S}")
    opening.name = opening.name[:MAX_TEXT]  # a long name is no reason to refuse a PSAP
    return opening


def _checked_id(incident_id: str) -> str:
    if not _INCIDENT_ID.fullmatch(incident_id):
        raise InputError("an incident's id has 1 to 64 letters, digits, hyphens and underscores")
    return incident_id


@asynccontextmanager
async def _answering(context: _Context) -> AsyncIterator[None]:
    async with answering(context):
        try:
            yield
        except FullError as error:
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, str(error))


def serve_api(switchboard: Switchboard, settings: Settings) -> AbstractAsyncContextManager[Address]:
    descriptor = voice_pb2.DESCRIPTOR.services_by_name["VoiceExchangeService"]
    register = partial(add_VoiceExchangeServiceServicer_to_server, ExchangeApi(switchboard, settings))
    return serve_grpc(settings.voice_listen, descriptor, register, tls.identity(settings))
