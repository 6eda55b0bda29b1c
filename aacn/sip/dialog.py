"""Our side of one dialog (RFC 3261 section 12): messages in, messages out. No I/O and no clock.

    early ──2xx──▶ confirmed ──BYE──▶ ended
      └───────any other final response──▲

A forked INVITE makes one early dialog for each agent that rings. Each has its own offer and answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.media.negotiation import Negotiation
from aacn.sip.media.sdp import SDP_TYPE
from aacn.sip.message import Headers, SipMessage, uri_of
from aacn.sip.session_timer import SessionTimer
from aacn.sip.uri import is_loose

ALLOW = ("Allow", "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, UPDATE, REFER")
SUPPORTED = ("Supported", "100rel, timer")
_EXTENSIONS = {"100rel", "timer"}


class Phase(Enum):
    EARLY = auto()
    CONFIRMED = auto()
    ENDED = auto()


@dataclass
class Dialog:
    to: str
    target: str
    routes: Sequence[str]
    phase: Phase = Phase.CONFIRMED
    media: Negotiation = field(default_factory=Negotiation)
    timer: SessionTimer | None = None
    refreshes: int = 0
    """Counts the refreshes, each of which starts the timer again."""
    takes_update: bool = False
    _peer_sequence: int = -1
    _reliable_sequence: int | None = None
    _answer_due_in_ack: int | None = None
    _renegotiated: bool = False

    @classmethod
    def opened_by(cls, response: SipMessage, fallback_target: str, offer: bytes = b"") -> "Dialog":
        dialog = cls(response.get("To"), fallback_target, (), Phase.EARLY, Negotiation(offer))
        dialog._follow(response)
        if response.status >= 200:
            dialog.confirm(response)
        return dialog

    @classmethod
    def invited_by(cls, invite: SipMessage, our_audio: bytes) -> "Dialog":
        """`our_audio` is what we would offer."""
        dialog = cls(invite.get("From"), uri_of(invite.get("From")), invite.values("Record-Route"))
        dialog.media, dialog._peer_sequence = Negotiation(our_audio), invite.sequence
        dialog.media.offering = False
        return dialog

    def accept(self, invite: SipMessage, contact: str) -> SipMessage:
        """The 200 for the INVITE that opened it, or a refusal. What it requires is not looked at: it may be a crash."""
        return self._modify(invite, contact)

    @property
    def next_uri(self) -> str:
        return uri_of(self.routes[0]) if self.routes else self.target

    def address(self) -> tuple[str, Headers]:
        """The Request-URI and the headers that lead a request along the route set."""
        uri, routes = self.target, list(self.routes)
        if routes and not is_loose(uri_of(routes[0])):
            uri, routes = uri_of(routes[0]), [*routes[1:], f"<{self.target}>"]
        return uri, [*(("Route", route) for route in routes), ("To", self.to)]

    def on_provisional(self, response: SipMessage) -> Headers | None:
        """The headers of the PRACK that it needs, if any (RFC 3262)."""
        if self.phase is not Phase.EARLY:
            return None
        number, answer = response.get("RSeq"), sdp_of(response)
        reliable = "100rel" in response.options("Require") and number.isdecimal() and len(number) <= 10
        if reliable and self._reliable_sequence not in (None, int(number) - 1):
            return None  # a repeat, or out of order
        self._retarget(response)
        if answer and self.media.offering:
            # It may never come again, so it is used even when sent unreliably.
            self.media.remote, self.media.offering = answer, not reliable
        if not reliable:
            return None
        self._reliable_sequence = int(number)
        return [("RAck", f"{number} {response.sequence} INVITE")]

    def confirm(self, response: SipMessage) -> None:
        self.phase = Phase.CONFIRMED
        self._follow(response)
        # After an early UPDATE, SDP here would only repeat the first answer.
        self.media.on_answer(b"" if self._renegotiated else sdp_of(response))
        self._restart(SessionTimer.granted_by(response))

    def refresh(self) -> tuple[str, Headers, bytes]:
        """The method, headers and body of our request that keeps the session alive, and changes nothing."""
        headers = [SUPPORTED, *(self.timer.for_request() if self.timer else [])]
        if self.takes_update:
            return "UPDATE", headers, b""
        self.media.offering = True
        return "INVITE", [*headers, ALLOW, ("Content-Type", SDP_TYPE)], self.media.local

    def move(self, address: Address, srtp_key: bytes) -> tuple[Headers, bytes]:
        """The headers and body of our INVITE that takes the audio elsewhere."""
        headers = [SUPPORTED, *(self.timer.for_request() if self.timer else []), ALLOW, ("Content-Type", SDP_TYPE)]
        return headers, self.media.move(address, srtp_key)

    def on_moved(self, response: SipMessage | None) -> None:
        if response and response.status < 300:
            self._renegotiated = True
            self.on_refreshed(response)
        else:
            self.media.stay()

    def on_refreshed(self, response: SipMessage) -> None:
        accepted = response.status < 300
        if response.transaction[1] == "INVITE":
            self.media.on_answer(sdp_of(response) if accepted else b"")
        if accepted:
            self._retarget(response)
            self._restart(SessionTimer.granted_by(response))
        elif response.status in (405, 501):
            self.takes_update = False

    def on_ack(self, ack: SipMessage) -> None:
        if ack.sequence == self._answer_due_in_ack:
            self._answer_due_in_ack = None
            self.media.on_answer(sdp_of(ack))

    def on_request(self, request: SipMessage, contact: str) -> SipMessage | None:
        """The response. None for an INFO or a REFER that is in order: those are the application's to answer."""
        if self.phase is Phase.ENDED or request.method == "CANCEL":  # we answer at once, so none is ever pending
            return request.reply(481, "Call Does Not Exist")
        if request.sequence <= self._peer_sequence:
            return request.reply(500, "Out of Order")
        self._peer_sequence = request.sequence
        if unknown := request.options("Require") - _EXTENSIONS:
            return request.reply(420, "Bad Extension", [("Unsupported", ", ".join(sorted(unknown)))])
        match request.method:
            case "INFO" | "REFER":
                return None
            case "INVITE" | "UPDATE":
                return self._modify(request, contact)
            case "BYE":
                self.phase = Phase.ENDED
                return request.reply(200, "OK")
            case "OPTIONS":
                return request.reply(200, "OK", [ALLOW, SUPPORTED])
        return request.reply(405, "Method Not Allowed", [ALLOW])

    def _modify(self, request: SipMessage, contact: str) -> SipMessage:
        """Hold, a move to another call taker, or a refresh. A refusal leaves everything as it was (section 14.2)."""
        offer, is_invite = sdp_of(request), request.method == "INVITE"
        if (is_invite and self.phase is Phase.EARLY) or (self.media.offering and (offer or is_invite)):
            return request.reply(491, "Request Pending")
        body = b""
        if offer:
            if not (answer := self.media.answer(offer)):
                return request.reply(488, "Not Acceptable Here", [("Warning", '305 aacn "Only G.711 over RTP/AVP"')])
            body, self._renegotiated = answer, True
        elif is_invite:
            body, self._answer_due_in_ack = self.media.offer(), request.sequence
        self._retarget(request)
        self._restart(SessionTimer.asked_by(request))
        headers = [("Contact", contact), ALLOW, SUPPORTED, *(self.timer.for_response(request) if self.timer else [])]
        return request.reply(200, "OK", [*headers, *([("Content-Type", SDP_TYPE)] if body else [])], body)

    def _follow(self, response: SipMessage) -> None:
        self.routes = response.values("Record-Route")[::-1]
        self._retarget(response)

    def _retarget(self, message: SipMessage) -> None:
        self.target = next(map(uri_of, message.values("Contact")), self.target)
        if allowed := message.options("Allow"):
            self.takes_update = "update" in allowed

    def _restart(self, timer: SessionTimer | None) -> None:
        self.timer = timer
        self.refreshes += 1


def sdp_of(message: SipMessage) -> bytes:
    return next(iter(multipart.find(message.get("Content-Type"), message.body, SDP_TYPE)), b"") if message.body else b""
