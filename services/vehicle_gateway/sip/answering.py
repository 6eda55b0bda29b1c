"""The final response to a vehicle's INVITE. It acknowledges the data only if that is on disk."""

import asyncio

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.incoming import IncomingCall
from aacn.sip.message import Headers
from aacn.sip.ng911.control import build_acknowledgement
from vehicle_gateway.sip.bodies import Data
from vehicle_gateway.sip.line import FAILED, NO_SEAT, Line, control_part, first_of, package_of

ANSWER_AFTER_S = 2.0
REFUSE_AFTER_S = 20.0
_BUSY = 486, "Busy Here"
"""With an acknowledgement, this tells the vehicle that help knows of it (RFC 8147 section 6)."""
_NO_CODEC = 488, "Not Acceptable Here"


async def answer(
    line: Line, call: IncomingCall, data: Data, storing: asyncio.Task[v1.ReportedCrash], *, has_too_many: bool
) -> bool | None:
    """None if the call was not connected, and otherwise whether the answer has acknowledged the data."""
    await first_of(storing, call.ended, within_s=ANSWER_AFTER_S)
    status, cause = _BUSY, "it has too many calls open"
    if not (has_too_many or call.ended.is_set()):
        try:
            seat = (await line.take_seat()).seat
        except NO_SEAT as error:
            cause = str(error)
        else:
            headers, parts = _acknowledgement(data, storing)
            headers += [("Recv-Info", package_of(line.caller))] if line.caller.datatype else []
            if call.answer(Address(seat.host, seat.port), seat.srtp_key, headers, parts):
                return bool(parts)
            status, cause = _NO_CODEC, "it offers no G.711 audio that we can take"
    if call.ended.is_set():
        cause = "it hung up before the answer"
    if line.leg:
        await line.leg.leave(cause)
    await _refuse(call, status, data, storing)
    await asyncio.wait([storing])  # only then is the incident certain
    line.note(f"The vehicle dialled in, but has no voice line: {cause}", FAILED)
    return None


async def _refuse(
    call: IncomingCall, status: tuple[int, str], data: Data, storing: asyncio.Task[v1.ReportedCrash]
) -> None:
    if not storing.done():
        call.ring()
        await first_of(storing, call.ended, within_s=REFUSE_AFTER_S)
    headers, parts = _acknowledgement(data, storing)
    if not _is_stored(storing):
        call.refuse(503, "Service Unavailable", [("Retry-After", "5")])
    elif parts:
        kind, body = multipart.join(parts)
        call.refuse(*status, [*headers, ("Content-Type", kind)], body)
    else:
        call.refuse(*status)


def _acknowledgement(data: Data, storing: asyncio.Task[v1.ReportedCrash]) -> tuple[Headers, list[multipart.Part]]:
    if not (data.received and _is_stored(storing)):
        return [], []
    headers, part = control_part(build_acknowledgement(data.received))
    return headers, [part]


def _is_stored(storing: asyncio.Task[v1.ReportedCrash]) -> bool:
    return storing.done() and not storing.cancelled() and not storing.exception()
