"""A seat in a room of voice_exchange, as the service that holds it sees it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import grpc

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc.channels import calling

if TYPE_CHECKING:
    from aacn.v1.voice_pb2_grpc import VoiceExchangeServiceAsyncStub

PEER = "voice_exchange"
GOODBYE_WITHIN_S = 2.0
PLAY_WITHIN_S = 125.0
MAX_UNSENT_FRAMES = 25


class VoiceLeg:
    """The seat lasts as long as its stream, so the death of either process frees it and tells the other."""

    def __init__(self, stub: "VoiceExchangeServiceAsyncStub", opening: v1.Opening) -> None:
        self.seat = v1.OurEnd()
        self.ended = asyncio.Event()
        self.reason = ""
        """Why it ended."""
        self.lost = False
        """Nobody meant it to end: the exchange has gone."""
        self.on_key: Callable[[str], object] = lambda _key: None
        self.on_audible: Callable[[], object] = lambda: None
        self.on_samples: Callable[[bytes], object] = lambda _samples: None
        self._stub = stub
        self._incident_id = opening.incident_id
        self._peer: v1.RtpPeer | None = None
        self._news: asyncio.Queue[v1.JoinRequest | None] = asyncio.Queue()
        self._news.put_nowait(v1.JoinRequest(opening=opening))
        self._stream = stub.Join(self._requests())
        self._listening: asyncio.Task[None] | None = None

    async def open(self, within_s: float) -> None:
        try:
            with calling(PEER):
                async with asyncio.timeout(within_s):
                    first = await self._stream.read()
            if not isinstance(first, v1.JoinResponse) or not first.HasField("seat"):
                raise UnavailableError(f"{PEER} gave no seat")
        except BaseException as error:
            self.drop()
            if isinstance(error, TimeoutError):
                raise UnavailableError(f"{PEER} does not answer") from None
            raise
        self.seat = first.seat
        self._listening = asyncio.create_task(self._listen())

    def connect(self, peer: v1.RtpPeer | None) -> None:
        """Say where the party's audio is. Call it whenever that may have changed."""
        if peer and peer != self._peer and not self.ended.is_set():
            self._peer = peer
            self._news.put_nowait(v1.JoinRequest(peer=peer))

    def say(self, samples: bytes) -> None:
        """A frame of a relayed leg. One that cannot be sent in time is of no use."""
        if self._news.qsize() < MAX_UNSENT_FRAMES:
            self._news.put_nowait(v1.JoinRequest(samples=samples))

    async def play(self, samples: bytes) -> None:
        """To this party alone. Returns at the end."""
        request = v1.PlayRequest(incident_id=self._incident_id, leg_id=self.seat.leg_id, samples=samples)
        with calling(PEER):
            await self._stub.Play(request, timeout=PLAY_WITHIN_S)

    async def leave(self, reason: str) -> None:
        """The party has gone, or could not be reached. It never raises."""
        try:
            if self._end(reason) and self._listening:
                self._news.put_nowait(v1.JoinRequest(goodbye=reason))
                await asyncio.wait([self._listening], timeout=GOODBYE_WITHIN_S)
        finally:
            self.drop()

    def drop(self) -> None:
        """Give up the seat with no goodbye, so that whatever was wanted of it is still wanted."""
        self._end("it was given up")
        self._news.put_nowait(None)
        self._stream.cancel()

    def _end(self, reason: str, *, lost: bool = False) -> bool:
        if self.ended.is_set():
            return False
        self.reason, self.lost = reason, lost
        self.ended.set()
        return True

    async def _requests(self) -> AsyncIterator[v1.JoinRequest]:
        while (request := await self._news.get()) is not None:
            yield request

    async def _listen(self) -> None:
        try:
            with suppress(grpc.aio.AioRpcError):
                while isinstance(response := await self._stream.read(), v1.JoinResponse):
                    if response.HasField("ended"):
                        self._end(response.ended)
                    elif response.key:
                        self.on_key(response.key)
                    elif response.audible:
                        self.on_audible()
                    elif response.samples:
                        self.on_samples(response.samples)
        finally:
            self._end(f"{PEER} has gone", lost=True)
            self.drop()
