"""The signalling of one call, from the answering side."""

import asyncio
import secrets
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from aacn.sip.message import Headers, SipMessage, uri_of
from aacn.sip.transport import Flow
from aacn_sim.psap.calls.addresses import desk_of, own_address

SDP = ("Content-Type", "application/sdp")
ALLOW = ("Allow", "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, PRACK, UPDATE, NOTIFY")
TIMEOUT_S = 32
_T1_S, _T2_S = 0.5, 4


@dataclass
class Transaction:
    request: SipMessage
    flow: Flow
    response: SipMessage | None = None

    def respond(self, response: SipMessage) -> None:
        self.response = response
        self.flow.send(response)

    @property
    def open(self) -> bool:
        return not self.response or self.response.status < 200

    @property
    def refused(self) -> bool:
        return self.response is not None and self.response.status >= 300


class Line:
    """Its own requests go back the way that the INVITE came. What waits for the caller raises TimeoutError."""

    def __init__(self, transaction: Transaction) -> None:
        self.transaction = transaction
        self.invite = transaction.request
        self.desk = desk_of(self.invite)
        self.address = own_address(self.invite, transaction.flow)
        self.contact = ("Contact", f"<{self.uri_for(self.desk)}>")
        self._us = f"{self.invite.get('To')};tag={secrets.token_hex(8)}"
        self._sequence = 0
        self._came: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)
        self._responses: dict[tuple[str, str], asyncio.Future[SipMessage]] = {}
        self._acks: dict[tuple[str, str], SipMessage] = {}

    def uri_for(self, desk: str) -> str:
        return f"sip:{desk}@{self.address};transport={self.transaction.flow.transport.lower()}"

    def respond(self, status: int, phrase: str, headers: Headers | None = None, body: bytes = b"") -> None:
        """Every response to the INVITE bears the same tag."""
        response = self.invite.reply(status, phrase, headers, body)
        response.headers = [(name, self._us if name == "To" else value) for name, value in response.headers]
        self.transaction.respond(response)

    async def confirmed_by(self, method: str) -> None:
        """Wait for the ACK or PRACK of the last response."""
        assert self.transaction.response
        await self._repeat(self.transaction.response, asyncio.ensure_future(self._came[method].wait()))

    def note(self, method: str) -> None:
        self._came[method].set()

    async def request(self, method: str, headers: Headers | None = None, body: bytes = b"") -> SipMessage:
        """The final response."""
        self._sequence += 1
        request = self._message(method, self._sequence, self._via(), [self.contact, *(headers or [])], body)
        final: asyncio.Future[SipMessage] = asyncio.Future()
        self._responses[request.transaction] = final
        self.transaction.flow.send(request)
        try:
            await self._repeat(request, final)
        finally:
            del self._responses[request.transaction]
        if method == "INVITE":
            # The ACK of a refusal belongs to the INVITE's transaction, and that of a 2xx does not.
            via = self._via() if final.result().status < 300 else request.get("Via")
            ack = self._acks[request.transaction] = self._message("ACK", request.sequence, via, [], b"")
            self.transaction.flow.send(ack)
        return final.result()

    def on_response(self, response: SipMessage) -> None:
        if response.status < 200:
            return
        if ack := self._acks.get(response.transaction):
            self.transaction.flow.send(ack)
        elif (final := self._responses.get(response.transaction)) and not final.done():
            final.set_result(response)

    async def _repeat(self, sent: SipMessage, until: asyncio.Future[Any]) -> None:
        flow, wait_s = self.transaction.flow, _T1_S
        try:
            async with asyncio.timeout(TIMEOUT_S):
                while not (await asyncio.wait([until], timeout=wait_s))[0]:
                    if flow.transport == "UDP":
                        flow.send(sent)
                    wait_s = min(2 * wait_s, _T2_S)
        finally:
            until.cancel()

    def _via(self) -> str:
        return f"SIP/2.0/{self.transaction.flow.transport} {self.address};branch=z9hG4bK{secrets.token_hex(12)};rport"

    def _message(self, method: str, sequence: int, via: str, headers: Headers, body: bytes) -> SipMessage:
        invite = self.invite
        routing = [("Via", via), ("Max-Forwards", "70"), *(("Route", each) for each in invite.values("Record-Route"))]
        dialog = [("From", self._us), ("To", invite.get("From")), *invite.only("Call-ID")]
        headers = [*routing, *dialog, ("CSeq", f"{sequence} {method}"), *headers]
        return SipMessage(method, uri_of(invite.get("Contact") or invite.get("From")), headers=headers, body=body)
