"""The Queclink port. A message is acknowledged only once its call, if it makes one, is on disk.

A tracker need not wait for that, and need not resend. So reading goes on while a call is being stored, and what has
been read is stored even if the connection ends.
"""

import asyncio
import time

import structlog

from aacn import v1
from aacn.runtime.exposure import check_unauthenticated
from aacn.service import Service
from vehicle_gateway.queclink.codec import read_message
from vehicle_gateway.queclink.framing import Framing
from vehicle_gateway.queclink.news import MAKE, news_of
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.trackers.listener import Connection, Limits, Listener
from vehicle_gateway.trackers.news import News

logger = structlog.get_logger()

MAX_WAITING = 64
MAX_STRANGERS = 20
"""A connection on which no registered tracker has spoken ends after so many pieces."""


class QueclinkServer(Listener):
    make = MAKE
    usual_limits = Limits(greeting_s=600, idle_s=1800)
    """There is no greeting: a tracker may be silent until its next report."""

    async def _converse(self, connection: Connection) -> None:
        framing, turn, room = Framing(), asyncio.Lock(), asyncio.Semaphore(MAX_WAITING)

        async def store(vehicle: v1.RegisteredVehicle, news: News, acknowledgement: bytes) -> None:
            try:
                with self._desk.watching(vehicle, news):
                    await turn.acquire()
                try:
                    await self._desk.take(vehicle, news)
                    await connection.answer(acknowledgement)
                finally:
                    turn.release()
            except Exception as error:
                # One message must not cost those behind it.
                self._reject(connection, news.sent, RejectedError("internal_error", type(error).__name__))
            finally:
                room.release()

        async def take(piece: bytes) -> bool:
            """Whether it was a registered tracker's message."""
            received_at, sent = time.time(), f"{len(piece)} bytes"
            try:
                message = read_message(piece)
                news = news_of(message, received_at)
                sent = news.sent
                vehicle = await self._identify(connection, message.imei)
            except RejectedError as error:
                self._reject(connection, sent, error)
                return False
            await room.acquire()
            storing.create_task(store(vehicle, news, message.acknowledgement))
            return True

        async with asyncio.TaskGroup() as storing:
            pieces, is_known = 0, False
            async for piece in connection.messages(framing):
                pieces, is_known = pieces + 1, await take(piece) or is_known
                if pieces >= MAX_STRANGERS and not is_known:
                    return
            if rest := framing.rest():
                await take(rest)


async def open_queclink_port(service: Service, server: QueclinkServer) -> None:
    if wanted := service.settings.queclink_listen:
        check_unauthenticated("queclink", wanted, service.settings)
        address = await service.resources.enter_async_context(server.listen(wanted))
        logger.info("listening_for_trackers", address=str(address), make=MAKE)
