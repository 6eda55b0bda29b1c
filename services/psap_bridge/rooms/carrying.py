"""Keeping a line's audio in a room: through hold, a moved address and a transfer, until either end leaves."""

import asyncio
import time
from contextlib import suppress

from aacn import v1
from aacn.runtime.address import Address
from psap_bridge.channels.line import Line
from psap_bridge.channels.ng911 import HeldCalls
from psap_bridge.channels.ng911_call import Ng911Call
from psap_bridge.rooms.seat import Seat

MOVE_WITHIN_S = 15.0


async def carry(calls: HeldCalls, line: Line, seat: Seat) -> None:
    moved: Ng911Call | None = None
    calls.attended.add(line)
    try:
        while seat.is_ours and (line.is_up or line.is_passing_on):
            if (call := line.call) and call is not moved and line.is_ready_to_talk:
                if await _move_in(call, seat):
                    what = f"{seat.name} has transferred the call" if moved else f"{seat.name} is on the line"
                    seat.note(what, v1.VOICE_STEP_KIND_CONNECTED)
                    moved = call
                    if line.busy:  # nobody needs its key, and revisions would wait for it
                        call.speaker.stop()
                elif call is line.call and line.is_up:
                    await seat.fail(f"{seat.name} would not move its audio, so it cannot hear the vehicle")
                    return
            if moved and not moved.ended.is_set():
                seat.follow(moved.sip)
            await seat.wait()
        await seat.leave()
    finally:
        calls.attended.discard(line)
        if moved:
            moved.speaker.in_room = None
    # The call goes on for data if the exchange has died, or if a revision is still being told.
    if (seat.leg.lost or not calls.end_if_held(line)) and moved:
        await _move(moved, moved.own_audio)


async def _move_in(call: Ng911Call, seat: Seat) -> bool:
    """Without TLS a key would be no secret."""
    encrypted = call.sip.flow.transport == "TLS" and await _move(call, seat.audio, seat.leg.seat.srtp_key)
    if not (encrypted or await _move(call, seat.audio)):
        return False

    def on_audible() -> None:
        speaker.audio_at = time.monotonic()

    speaker, call.on_change = call.speaker, seat.wake
    speaker.in_room, speaker.on_key = seat.leg.play, seat.on_key
    seat.leg.on_key, seat.leg.on_audible = speaker.press, on_audible
    return True


async def _move(call: Ng911Call, address: Address, srtp_key: bytes = b"") -> bool:
    call.speaker.expect_move()
    with suppress(OSError):
        async with asyncio.timeout(MOVE_WITHIN_S):
            return await call.sip.move_audio(address, srtp_key) and call.sip.rtp_peer is not None
    return False
