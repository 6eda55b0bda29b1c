"""A call for voice, when no bridge holds one. It carries the crash as any call does, but counts as no delivery."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from aacn import v1
from psap_bridge.channels.line import Line
from psap_bridge.channels.ng911 import HeldCalls
from psap_bridge.channels.progress import Progress
from psap_bridge.psap import Contact
from psap_bridge.rooms.seat import Seat

REDIAL_PAUSES_S = (5, 10, 20, 40)

Read = Callable[[str], Awaitable[v1.OutboxEntry | None]]


class _Newest(Progress):
    """This call has no lease, so it looks for a newer revision just before it sends one."""

    def __init__(self, notification: v1.PsapNotification, read: Read) -> None:
        super().__init__(notification)
        self._read = read

    async def take(self) -> v1.PsapNotification:
        entry = await self._read(self.newest.incident_id)
        if entry and entry.submission.notification.revision > self.newest.revision:
            self.newest = entry.submission.notification
        return await super().take()


async def dial(
    calls: HeldCalls, seat: Seat, contacts: Sequence[Contact], notification: v1.PsapNotification, read: Read
) -> Line | None:
    """The line, which is then held. Occupants who are alone cannot ask again, so for them it is tried again."""
    seat.note(f"Calling {seat.name}")
    for pause_s in (*REDIAL_PAUSES_S, None):
        for contact in contacts:
            line, reason = await _try(calls, seat, contact, _Newest(notification, read))
            if line:
                return line
            if not seat.is_ours:
                await seat.leave()
                return None
        if pause_s is None or seat.has_operator:
            await seat.fail(f"{seat.name} could not be called: {reason}")
            return None
        seat.note(f"{seat.name} could not be called: {reason}. Trying again in {pause_s} s", v1.VOICE_STEP_KIND_FAILED)
        await asyncio.wait([ended := asyncio.create_task(seat.leg.ended.wait())], timeout=pause_s)
        ended.cancel()
    return None


async def _try(calls: HeldCalls, seat: Seat, contact: Contact, progress: Progress) -> tuple[Line | None, str]:
    if not seat.is_ours:
        return None, ""
    line, kept = Line(calls.exchange, contact, progress.newest), False
    telling = asyncio.create_task(line.tell(progress))
    telling.add_done_callback(lambda _: seat.wake())
    try:
        while seat.is_ours and not telling.done():
            # An operator says why we are calling. Nobody waits for a key.
            if line.call and (line.call.is_briefed or seat.has_operator):
                line.call.speaker.stop()
            await seat.wait()
        if not telling.done():
            return None, ""
        if isinstance(telling.exception(), OSError):
            return None, "its TLS files cannot be read"
        reason, kept = telling.result().reason, line.is_up
        return line if kept else None, reason or "it took the data, but is busy"
    finally:
        telling.cancel()
        if kept:
            calls.attended.add(line)  # so that it outranks a call that a revision has opened meanwhile
            calls.hold((contact, seat.incident_id), line)
        else:
            calls.end(line)
