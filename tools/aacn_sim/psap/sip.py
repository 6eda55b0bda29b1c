"""The simulated PSAP's SIP side: it answers RFC 8148 calls over UDP and TCP, and never calls or hangs up itself."""

import asyncio
import re
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from typing import Protocol

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.media import sdp
from aacn.sip.message import SipMessage, parameter, uri_of
from aacn.sip.ng911.bundle import PACKAGE
from aacn.sip.ng911.control import CONTROL_TYPE
from aacn.sip.ng911.pidf import PIDF_TYPE
from aacn.sip.ng911.veds import VEDS_TYPE
from aacn.sip.ng911.xml import maker, serialise
from aacn.sip.transport import Flow, Transport
from aacn_sim.psap.behaviour import BUSY_FOR_S, Behaviour
from aacn_sim.psap.documents import read_notification

MAX_REMEMBERED = 10_000
_CONTROL = "urn:ietf:params:xml:ns:EmergencyCallData:control"
_control = maker(_CONTROL, {None: _CONTROL})


class Desk(Protocol):
    behaviour: Behaviour
    slow_s: float
    attempts: int

    def record(self, notification: v1.PsapNotification) -> None: ...

    def decline(self, channel: str) -> None: ...


@dataclass
class _Transaction:
    request: SipMessage
    flow: Flow
    response: SipMessage | None = None

    def respond(self, response: SipMessage) -> None:
        self.response = response
        self.flow.send(response)

    @property
    def open(self) -> bool:
        return not self.response or self.response.status < 200


@asynccontextmanager
async def serve_sip(desk: Desk, address: Address) -> AsyncIterator[str]:
    """Yield the PSAP's URI."""
    # Audio goes to a socket that nobody reads: a closed port would tell the caller that nobody listens.
    with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET, socket.SOCK_DGRAM) as ear:
        answerer = _Answerer(desk, ear)
        with closing(answerer.transport) as transport:
            await transport.listen(address)
            ear.bind((address.host, 0))
            yield f"sip:psap@{transport.listening}"


class _Answerer:
    def __init__(self, desk: Desk, ear: socket.socket) -> None:
        self.transport = Transport(self._receive)
        self._desk = desk
        self._ear = ear
        self._transactions: dict[tuple[str, str], _Transaction] = {}

    def _receive(self, request: SipMessage, flow: Flow) -> None:
        if request.method in ("", "ACK"):
            return
        if known := self._transactions.get(request.transaction):
            if known.response:  # UDP repeats a request whose answer was lost
                flow.send(known.response)
            return
        if len(self._transactions) >= MAX_REMEMBERED:
            del self._transactions[next(iter(self._transactions))]
        self._transactions[request.transaction] = transaction = _Transaction(request, flow)
        if request.method in ("INVITE", "INFO"):
            self._desk.attempts += 1
            self.transport.spawn(self._take(transaction))
        elif request.method == "CANCEL":
            self._cancel(transaction)
        elif request.method in ("BYE", "OPTIONS"):
            transaction.respond(request.reply(200, "OK"))
        else:
            transaction.respond(request.reply(405, "Method Not Allowed", [("Allow", "INVITE, ACK, CANCEL, BYE, INFO")]))

    def _cancel(self, cancel: _Transaction) -> None:
        if not (invite := self._transactions.get((cancel.request.transaction[0], "INVITE"))):
            cancel.respond(cancel.request.reply(481, "Call Does Not Exist"))
            return
        cancel.respond(cancel.request.reply(200, "OK"))
        if invite.open:
            invite.respond(invite.request.reply(487, "Request Terminated"))

    async def _take(self, transaction: _Transaction) -> None:
        request, behaviour = transaction.request, self._desk.behaviour
        if behaviour is Behaviour.SLOW:
            transaction.respond(request.reply(100, "Trying"))
            await asyncio.sleep(self._desk.slow_s)
        if behaviour in (Behaviour.NORMAL, Behaviour.SLOW):
            if transaction.open:
                transaction.respond(self._read(request, transaction.flow))
            return
        self._desk.decline("SIP")
        if behaviour is Behaviour.DEAD:
            transaction.flow.fail("the PSAP is dead")
        elif behaviour is Behaviour.BUSY:
            transaction.respond(request.reply(486, "Busy Here", [("Retry-After", str(BUSY_FOR_S))]))
        elif behaviour is Behaviour.LEGACY and request.method == "INVITE":
            transaction.respond(self._pick_up(request, transaction.flow, acknowledge=False))
        elif behaviour is Behaviour.LEGACY:
            transaction.respond(request.reply(469, "Bad Info Package"))

    def _read(self, request: SipMessage, flow: Flow) -> SipMessage:
        veds, pidf = (
            next(iter(multipart.find(request.get("Content-Type"), request.body, each)), None)
            for each in (VEDS_TYPE, PIDF_TYPE)
        )
        if veds:
            try:
                self._desk.record(read_notification(veds, pidf))
            except ValueError:
                return request.reply(400, "Unreadable Crash Data")
        if request.method == "INFO":
            return request.reply(200, "OK")
        return self._pick_up(request, flow, acknowledge=bool(veds))

    def _pick_up(self, invite: SipMessage, flow: Flow, *, acknowledge: bool) -> SipMessage:
        headers = [("Contact", f"<sip:psap@{flow.local};transport={flow.transport.lower()}>")]
        content_type, body = "application/sdp", sdp.offer(Address(flow.local.host, self._ear.getsockname()[1]))
        if acknowledge:
            named = (each for each in invite.values("Call-Info") if parameter(each, "purpose") == PACKAGE)
            reference = re.sub("^cid:", "", uri_of(next(named, "")))
            ack = serialise(_control("EmergencyCallData.Control", _control("ack", ref=reference, received="true")))
            parts = [multipart.Part(content_type, body), multipart.Part(CONTROL_TYPE, ack, "ack@psap.invalid")]
            content_type, body = multipart.join(parts)
            headers += [
                ("Recv-Info", PACKAGE),
                ("Call-Info", "<cid:ack@psap.invalid>;purpose=EmergencyCallData.Control"),
            ]
        return invite.reply(200, "OK", [*headers, ("Content-Type", content_type)], body)
