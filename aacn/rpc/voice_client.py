"""The client of voice_exchange, or of several.

An incident's room is on one of them. Everybody watches all, and so goes where the room is. A new room goes to the
first that works, in an order that the incident's id gives, so that two who open it at once meet.
"""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import grpc
import structlog

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc.channels import DEADLINE_S, calling, open_channel
from aacn.rpc.voice_leg import PEER, VoiceLeg
from aacn.runtime import tls
from aacn.runtime.settings import Settings
from aacn.v1.voice_pb2_grpc import VoiceExchangeServiceStub

if TYPE_CHECKING:
    from aacn.v1.voice_pb2_grpc import VoiceExchangeServiceAsyncStub

logger = structlog.get_logger()

T = TypeVar("T")

WATCH_AGAIN_AFTER_S = 0.5
SILENCE_S = 6.0
FIRST_CONTACT_WITHIN_S = 2.0


@dataclass
class _Exchange:
    name: str
    stub: "VoiceExchangeServiceAsyncStub"
    rooms: dict[str, v1.Room] = field(default_factory=dict)
    is_up: bool = False


class VoiceClient:
    """It knows the rooms while `run` runs. With no channels there is no voice, and every request says so.

    Requests raise UnavailableError if no exchange can take them, and InputError if one refuses.
    """

    def __init__(self, channels: Mapping[str, grpc.aio.Channel], *, speaking: bool = False) -> None:
        self.watchers: list[Callable[[str, v1.Room | None], object]] = []
        """Each gets the incident's id and its room, whenever that changes. None once it has closed or is lost."""
        self._exchanges = [_Exchange(name, VoiceExchangeServiceStub(each)) for name, each in channels.items()]
        self._speaking = speaking
        self._has_been_up = asyncio.Event()

    @property
    def is_set_up(self) -> bool:
        return bool(self._exchanges)

    @property
    def is_up(self) -> bool:
        return any(each.is_up for each in self._exchanges)

    def room(self, incident_id: str) -> v1.Room | None:
        return next((each.rooms[incident_id] for each in self._order(incident_id) if incident_id in each.rooms), None)

    def rooms(self) -> list[v1.Room]:
        return [room for each in self._exchanges for room in each.rooms.values()]

    async def join(self, opening: v1.Opening, within_s: float = DEADLINE_S) -> VoiceLeg:
        async def take_seat(stub: "VoiceExchangeServiceAsyncStub") -> VoiceLeg:
            leg = VoiceLeg(stub, opening)
            await leg.open(within_s)
            return leg

        if self.is_set_up and not self._has_been_up.is_set():
            # An exchange that started after us is ready a moment before gRPC tries it again.
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_been_up.wait(), FIRST_CONTACT_WITHIN_S)
        return await self._at_room(opening.incident_id, take_seat)

    async def ask(self, incident_id: str, wish: v1.Wish.ValueType) -> None:
        request = v1.AskRequest(incident_id=incident_id, wish=wish)
        await self._at_room(incident_id, lambda stub: stub.Ask(request, timeout=DEADLINE_S))

    async def mute(self, incident_id: str, leg_id: str, *, muted: bool) -> None:
        request = v1.MuteRequest(incident_id=incident_id, leg_id=leg_id, muted=muted)
        await self._at_room(incident_id, lambda stub: stub.Mute(request, timeout=DEADLINE_S))

    async def leave(self, incident_id: str, reason: str, leg_id: str = "") -> None:
        """With no `leg_id`, everybody does."""
        request = v1.LeaveRequest(incident_id=incident_id, leg_id=leg_id, reason=reason)
        await self._at_room(incident_id, lambda stub: stub.Leave(request, timeout=DEADLINE_S))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for exchange in self._exchanges:
                tasks.create_task(self._keep_watching(exchange))

    def _order(self, incident_id: str) -> list[_Exchange]:
        return sorted(self._exchanges, key=lambda each: hashlib.sha256(f"{each.name} {incident_id}".encode()).digest())

    async def _at_room(self, incident_id: str, request: Callable[["VoiceExchangeServiceAsyncStub"], Awaitable[T]]) -> T:
        order = sorted(self._order(incident_id), key=lambda each: not each.is_up)
        failure = UnavailableError(f"no {PEER} is set up")
        for exchange in [each for each in order if incident_id in each.rooms][:1] or order:
            try:
                with calling(PEER):
                    return await request(exchange.stub)
            except UnavailableError as error:
                failure = error
        raise failure

    async def _keep_watching(self, exchange: _Exchange) -> None:
        while True:
            stream = exchange.stub.WatchRooms(v1.WatchRoomsRequest(speaking=self._speaking))
            try:
                with suppress(grpc.aio.AioRpcError, TimeoutError):
                    async with asyncio.timeout(SILENCE_S) as patience:
                        async for news in stream:
                            patience.reschedule(asyncio.get_running_loop().time() + SILENCE_S)
                            exchange.is_up = True
                            self._has_been_up.set()
                            self._note(exchange, news)
            finally:
                stream.cancel()
            if exchange.is_up:
                logger.warning("voice_exchange_lost", address=exchange.name, rooms=len(exchange.rooms))
                exchange.is_up = False
                self._note(exchange, v1.WatchRoomsResponse(closed=exchange.rooms))
            await asyncio.sleep(WATCH_AGAIN_AFTER_S)

    def _note(self, exchange: _Exchange, news: v1.WatchRoomsResponse) -> None:
        for incident_id in news.closed:
            exchange.rooms.pop(incident_id, None)
        exchange.rooms.update((room.incident_id, room) for room in news.rooms)
        for incident_id in (*news.closed, *(room.incident_id for room in news.rooms)):
            for watcher in list(self.watchers):
                try:
                    watcher(incident_id, self.room(incident_id))
                except Exception:
                    logger.exception(
                        "voice_watcher_failed"
                    )  # A bug in voice must not stop a service that carries data.


@asynccontextmanager
async def connect_to_voice(settings: Settings, *, speaking: bool = False) -> AsyncIterator[VoiceClient]:
    identity = tls.identity(settings)
    async with AsyncExitStack() as opened:
        addresses = settings.voice_address.each() if settings.voice_address else []
        channels = {str(each): await opened.enter_async_context(open_channel(each, identity)) for each in addresses}
        yield VoiceClient(channels, speaking=speaking)
