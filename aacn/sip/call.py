"""One outgoing call: its INVITE, and the dialog that may follow (RFC 3261 sections 9, 12, 13 and 15)."""

import asyncio
import secrets
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from aacn.sip import multipart
from aacn.sip.agent import TIMEOUT_S, Transaction, UserAgent
from aacn.sip.digest import Credentials
from aacn.sip.message import Headers, SipMessage, parameter, uri_of
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop, is_loose

MAX_CHALLENGES = 3
MAX_FORKS = 8
ALLOW = ("Allow", "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, UPDATE")


@dataclass
class Dialog:
    to: str
    target: str
    routes: Sequence[str]

    @classmethod
    def opened_by(cls, response: SipMessage, fallback_target: str) -> "Dialog":
        target = next(map(uri_of, response.values("Contact")), fallback_target)
        return cls(response.get("To"), target, response.values("Record-Route")[::-1])

    @property
    def next_uri(self) -> str:
        return uri_of(self.routes[0]) if self.routes else self.target

    def address(self) -> tuple[str, Headers]:
        """The Request-URI and the headers that lead a request along the route set."""
        uri, routes = self.target, list(self.routes)
        if routes and not is_loose(uri_of(routes[0])):
            uri, routes = uri_of(routes[0]), [*routes[1:], f"<{self.target}>"]
        return uri, [*(("Route", route) for route in routes), ("To", self.to)]


class Call:
    """`on_info` answers the peer's INFO. Methods raise OSError when the peer cannot be reached."""

    def __init__(
        self,
        agent: UserAgent,
        flow: Flow,
        caller: str,
        *,
        tls: ssl.SSLContext | None,
        credentials: Credentials | None,
        on_info: Callable[[SipMessage], SipMessage],
    ) -> None:
        self.ended = asyncio.Event()
        self.local_sdp = b""
        self.remote_sdp = b""
        self._agent = agent
        self._flow = flow
        self._tls = tls
        self._credentials = credentials
        self._on_info = on_info
        self._id = secrets.token_hex(16)
        self._from = f"{caller};tag={secrets.token_hex(8)}"
        self._contact = ""
        self._sequence = 0
        self._peer_sequence = -1
        self._dialog: Dialog | None = None
        self._invite: Transaction | None = None
        self._acks: dict[str, asyncio.Task[Callable[[], None]]] = {}

    async def invite(self, uri: str, routes: Sequence[str], headers: Headers, body: bytes) -> SipMessage:
        """The final response. After a 2xx the call is up, and acknowledged, until `hang_up` or the peer's BYE."""
        first_hop = uri_of(routes[0]) if routes else uri
        self._contact = self._agent.contact(self._flow, sips=first_hop.lower().startswith("sips:"))  # section 8.1.1.8
        headers = [
            *(("Route", route) for route in routes),
            ("To", f"<{uri}>"),
            ("Contact", self._contact),
            ALLOW,
            *headers,
        ]
        # Shielded, so that `hang_up` can still see a cancelled call through to its end.
        inviting = self._agent.transport.spawn(self._request("INVITE", uri, headers, body, self._flow))
        response: SipMessage = await asyncio.shield(inviting)
        if 200 <= response.status < 300:
            await asyncio.shield(self._acks[parameter(response.get("To"), "tag")])
        return response

    async def request(self, method: str, headers: Headers, body: bytes = b"") -> SipMessage:
        if self._dialog is None or self.ended.is_set():
            raise ConnectionError("the call has ended")
        return await self._request_in(self._dialog, method, headers, body)

    async def hang_up(self) -> None:
        """CANCEL or BYE, whichever is due. It never raises."""
        if self.ended.is_set():
            return
        self.ended.set()
        with suppress(OSError):
            if self._dialog:
                await self._request_in(self._dialog, "BYE", [], b"")
            elif (invite := self._invite) and not invite.final.done():
                await self._cancel(invite)
        self._agent.calls.pop(self._id, None)

    async def _cancel(self, invite: Transaction) -> None:
        try:
            async with asyncio.timeout(TIMEOUT_S):
                await invite.proceeding.wait()  # a CANCEL must not overtake its INVITE
                if not invite.final.done():
                    await self._agent.complete(
                        Transaction(invite.sibling("CANCEL", invite.request.get("To")), invite.flow)
                    )
                await asyncio.shield(invite.final)
        finally:
            if not invite.final.done():
                invite.final.set_result(invite.request.reply(487, "Request Terminated"))

    async def _request_in(self, dialog: Dialog, method: str, headers: Headers, body: bytes) -> SipMessage:
        uri, routing = dialog.address()
        return await self._request(method, uri, routing + headers, body, await self._flow_in(dialog, len(body)))

    async def _flow_in(self, dialog: Dialog, size_bytes: int) -> Flow:
        try:
            hop = Hop.of(dialog.next_uri)
        except ValueError:
            return self._flow
        # A call that began under TLS stays under it. Otherwise, what worked so far is the best guess.
        if self._flow.transport == "TLS" or not hop.transport:
            hop = replace(hop, transport=self._flow.transport)
        try:
            return await self._agent.flow_for(hop, self._tls, size_bytes)
        except OSError:
            return self._flow  # a peer behind NAT names an address that cannot be reached

    async def _request(self, method: str, uri: str, headers: Headers, body: bytes, flow: Flow) -> SipMessage:
        for _ in range(MAX_CHALLENGES):
            self._sequence += 1
            proof = self._credentials.headers(method, uri) if self._credentials else []
            transaction = Transaction(self._message(method, uri, self._sequence, headers + proof, flow, body), flow)
            if method == "INVITE":
                self._watch(transaction, proof)
            response = await self._agent.complete(transaction)
            challenged = response.status in (401, 407) and self._credentials and self._credentials.learn(response)
            if not challenged or (method == "INVITE" and self.ended.is_set()):
                break
        return response

    def _message(self, method: str, uri: str, sequence: int, headers: Headers, flow: Flow, body: bytes) -> SipMessage:
        ours = [("From", self._from), ("Call-ID", self._id), ("CSeq", f"{sequence} {method}")]
        return SipMessage(
            method, uri, headers=[self._agent.via(flow), ("Max-Forwards", "70"), *ours, *headers], body=body
        )

    def _watch(self, invite: Transaction, proof: Headers) -> None:
        """Acknowledge every 2xx. Keep the first dialog, unless we have hung up, and end any other."""

        async def acknowledge(dialog: Dialog) -> Callable[[], None]:
            flow, (uri, routing) = await self._flow_in(dialog, 0), dialog.address()
            ack = self._message("ACK", uri, invite.request.sequence, routing + proof, flow, b"")
            flow.send(ack)
            if dialog is not self._dialog:
                self._agent.transport.spawn(self._request_in(dialog, "BYE", [], b""))
            return lambda: flow.send(ack)

        def on_success(response: SipMessage) -> None:
            tag = parameter(response.get("To"), "tag")
            if earlier := self._acks.get(tag):
                if earlier.done() and not earlier.cancelled():
                    earlier.result()()
            elif len(self._acks) < MAX_FORKS:
                dialog = Dialog.opened_by(response, invite.request.uri)
                if not (self._dialog or self.ended.is_set()):
                    self._dialog = dialog
                    self._agent.calls[self._id] = self._answer
                self._acks[tag] = self._agent.transport.spawn(acknowledge(dialog))

        self._invite, invite.on_success = invite, on_success

    def _answer(self, request: SipMessage) -> SipMessage:
        dialog, tags = self._dialog, (parameter(request.get("To"), "tag"), parameter(request.get("From"), "tag"))
        if (
            not dialog
            or tags != (parameter(self._from, "tag"), parameter(dialog.to, "tag"))
            or request.method == "CANCEL"
        ):
            return request.reply(481, "Call Does Not Exist")
        if request.method == "ACK":  # after a re-INVITE with no offer, it holds the answer to ours
            if request.sequence == self._peer_sequence:
                self.remote_sdp = _sdp(request) or self.remote_sdp
            return request.reply(200, "OK")
        if request.sequence <= self._peer_sequence:
            return request.reply(500, "Out of Order")
        self._peer_sequence = request.sequence
        if required := request.values("Require"):
            return request.reply(420, "Bad Extension", [("Unsupported", ", ".join(required))])
        if request.method == "BYE":
            self.ended.set()
            del self._agent.calls[self._id]
        elif request.method == "INFO":
            return self._on_info(request)
        elif request.method in ("INVITE", "UPDATE"):
            # A session refresh, or a transfer to another call taker: follow it, and leave our side as it is.
            dialog.target = next(map(uri_of, request.values("Contact")), dialog.target)
            self.remote_sdp = _sdp(request) or self.remote_sdp
            contact = ("Contact", self._contact)
            if request.method == "INVITE" or _sdp(request):
                return request.reply(200, "OK", [contact, ("Content-Type", "application/sdp")], self.local_sdp)
            return request.reply(200, "OK", [contact])
        elif request.method != "OPTIONS":
            return request.reply(405, "Method Not Allowed", [ALLOW])
        return request.reply(200, "OK")


def _sdp(message: SipMessage) -> bytes:
    return next(iter(multipart.find(message.get("Content-Type"), message.body, "application/sdp")), b"")
