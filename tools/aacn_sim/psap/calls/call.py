"""What a call taker can do with a call, and how it answers the caller's requests."""

import asyncio
import re
from contextlib import suppress

from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.message import SipMessage
from aacn.sip.ng911.bundle import INFO_HEADERS, PACKAGE
from aacn_sim.psap.calls import crash_data
from aacn_sim.psap.calls.description import Description, media_lines
from aacn_sim.psap.calls.desk import Centre
from aacn_sim.psap.calls.headset import KEY, Headset
from aacn_sim.psap.calls.line import ALLOW, SDP, Line, Transaction


class Call:
    def __init__(self, centre: Centre, transaction: Transaction) -> None:
        self.centre = centre
        self.line = Line(transaction)
        self.id = transaction.request.get("Call-ID")
        self.work: asyncio.Task[None] | None = None
        self.transfer_status: asyncio.Future[int] = asyncio.Future()
        self.headset: Headset | None = None
        self.description = self._describe(centre.spare.getsockname()[1])
        self._callers_media = media_lines(crash_data.part(self.line.invite, SDP[1]))

    def tell(self, text: str) -> None:
        """The caller chose the id, so only its plain characters reach a terminal."""
        name = re.sub(r"[^\w-]", "", self.id, flags=re.ASCII)[:6]
        self.centre.tell(f"Call {name}: {text}")

    def put_on_headset(self) -> Headset:
        if not self.headset:
            self.headset = Headset(self.centre.host, self.centre.pace.pause_s)
            self.description = self._describe(self.headset.port)
        return self.headset

    def take_data(self, transaction: Transaction) -> bool:
        """If not, the request has been refused."""
        try:
            self.centre.desk.record(crash_data.read(transaction.request))
        except ValueError:
            transaction.respond(transaction.request.reply(400, "Unreadable Crash Data"))
            return False
        return True

    async def answer(self, *, acknowledge: bool = False, with_sdp: bool = True) -> None:
        headers, body = [self.line.contact, ALLOW], self.description.write() if with_sdp else b""
        if acknowledge:
            ack = crash_data.acknowledgement(self.line.invite, received=True)
            content_type, body = multipart.join([multipart.Part(SDP[1], body), ack])
            headers += [("Recv-Info", PACKAGE), crash_data.ACK_REFERENCE, ("Content-Type", content_type)]
        elif with_sdp:
            headers.append(SDP)
        self.line.respond(200, "OK", headers, body)
        await self.line.confirmed_by("ACK")

    async def acknowledge(self, update: SipMessage, *, received: bool) -> None:
        content_type, body = multipart.join([crash_data.acknowledgement(update, received=received)])
        await self.line.request("INFO", [*INFO_HEADERS, crash_data.ACK_REFERENCE, ("Content-Type", content_type)], body)

    async def offer(self, sdp: bytes) -> tuple[int, bytes]:
        """The status of a re-INVITE, and the caller's SDP."""
        response = await self.line.request("INVITE", [SDP], sdp)
        return response.status, crash_data.part(response, SDP[1])

    async def listen(self) -> None:
        """Press a key in each pause, for as long as the call lasts."""
        headset = self.put_on_headset()
        while True:
            await headset.pause.wait()
            headset.pause.clear()
            self.tell(f"heard the message, and pressed {KEY}.")
            if self.description.key_type:
                headset.press(self.description.key_type)
            else:
                relay = f"Signal={KEY}\r\nDuration=160\r\n".encode()
                await self.line.request("INFO", [("Content-Type", "application/dtmf-relay")], relay)

    async def hang_up(self) -> None:
        self.tell("hung up.")
        with suppress(TimeoutError):
            await self.line.request("BYE")
        self.end()

    def end(self) -> None:
        if self.work:
            self.work.cancel()

    def reply_to(self, request: SipMessage) -> SipMessage:
        """For any request in the call but ACK, CANCEL and INFO."""
        if request.method == "BYE":
            if self.headset:
                self.tell("the caller hung up.")
            self.end()
        elif request.method == "PRACK":
            self.line.note("PRACK")
        elif request.method == "NOTIFY":
            final = re.match(rb"SIP/2\.0 ([2-6][0-9][0-9])", request.body)
            if final and not self.transfer_status.done():
                self.transfer_status.set_result(int(final[1]))
        elif request.method == "INVITE" or request.body:  # a session refresh, or a move of the audio
            self._follow(crash_data.part(request, SDP[1]))
            return request.reply(200, "OK", [self.line.contact, SDP], self.description.current)
        return request.reply(200, "OK")

    def _follow(self, offer: bytes) -> None:
        """The caller moves its audio when it puts the occupants through. The headset answers whoever sends to it."""
        if media_lines(offer) in ([], self._callers_media):
            return
        self._callers_media = media_lines(offer)
        self.tell("the caller moved its audio.")
        if not self.headset:
            self.headset = Headset(self.centre.host, self.centre.pace.pause_s)
            self.description.move_to(self.headset.port)

    def _describe(self, port: int) -> Description:
        return Description(Address(self.line.address.host, port), crash_data.part(self.line.invite, SDP[1]))
