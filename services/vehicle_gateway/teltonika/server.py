"""The Teltonika port. A frame is acknowledged only once its calls are on disk."""

import time

import structlog
from prometheus_client import Counter

from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.sightings import Outcome
from vehicle_gateway.teltonika.events import MAKE
from vehicle_gateway.teltonika.framing import ACCEPT, REFUSE, Frame, Framing, Greeting
from vehicle_gateway.teltonika.recorder import counted_news
from vehicle_gateway.trackers.listener import CONNECTIONS as CONNECTIONS
from vehicle_gateway.trackers.listener import Connection, Listener
from vehicle_gateway.trackers.listener import Limits as Limits

logger = structlog.get_logger()

SERIAL = Counter("aacn_tracker_frames_passed_over", "Frames of Codecs 12 to 15, which hold no call.")


class TrackerServer(Listener):
    make = MAKE

    async def _converse(self, connection: Connection) -> None:
        framing = Framing()
        async for message in connection.messages(framing):
            if isinstance(message, Greeting):
                if not await self._greet(connection, message.imei):
                    return
            elif isinstance(message, Frame):
                await self._take(connection, message)
        if framing.mid_message:
            raise RejectedError("truncated", "the connection ended in the middle of a message")

    async def _greet(self, connection: Connection, imei: str) -> bool:
        try:
            await self._identify(connection, imei)
        except RejectedError as error:
            self._reject(connection, "a greeting", error)
            await connection.answer(REFUSE)
            return False
        self._note(connection, "a greeting", Outcome.TRACKING)
        await connection.answer(ACCEPT)
        return True

    async def _take(self, connection: Connection, frame: Frame) -> None:
        if frame.is_serial:
            SERIAL.inc()
            logger.debug("frame_passed_over", codec=frame.codec)
            self._note(connection, str(frame), Outcome.PASSED_OVER, "serial data, or the answer to a command")
        elif frame.unread:
            self._reject(connection, str(frame), frame.unread)
        else:
            received_at = time.time()
            vehicle = await self._identify(connection, connection.imei)
            await self._desk.take(vehicle, counted_news(frame.records, vehicle, received_at, str(frame)))
            await connection.answer(frame.acknowledgement)
