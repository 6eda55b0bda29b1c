"""SIP transactions (RFC 3261 section 17): matching, retransmitting, and absorbing the peer's retransmissions."""

import asyncio
import math
import secrets
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import replace

from aacn.runtime.address import Address
from aacn.sip.locate import Locator
from aacn.sip.message import SipMessage, parameter
from aacn.sip.transport import Flow, Transport
from aacn.sip.uri import Hop

T1_S, T2_S = 0.5, 4.0
TIMEOUT_S = 64 * T1_S
MAX_UDP_BYTES = 1300
MAX_REMEMBERED = 10_000
HEAD_START_S = 0.1
_WITHIN_A_CALL = ("BYE", "CANCEL", "INFO", "NOTIFY", "PRACK", "UPDATE")


class Transaction:
    """One request of ours."""

    def __init__(self, request: SipMessage, flow: Flow) -> None:
        self.request = request
        self.flow = flow
        self.proceeding = asyncio.Event()
        self.final: asyncio.Future[SipMessage] = asyncio.Future()
        self.on_success: Callable[[SipMessage], object] = lambda response: None
        """Gets every 2xx to an INVITE: each may be a repeat, or come from another fork."""
        self.on_provisional: Callable[[SipMessage], object] = lambda response: None
        self.withdrawn = False
        """It is not sent again: what it holds may be out of date by now."""

    def receive(self, response: SipMessage) -> None:
        if self.request.method == "INVITE" and response.status >= 300:
            self.flow.send(self.sibling("ACK", response.get("To")))
        elif response.status >= 200:
            self.on_success(response)
        elif not self.final.done():
            self.on_provisional(response)
        if response.status >= 200 and not self.final.done():
            self.final.set_result(response)
        self.proceeding.set()

    def sibling(self, method: str, to: str) -> SipMessage:
        """The CANCEL of this INVITE, or the ACK of its failure. Both share its branch."""
        headers = self.request.only("Via", "Max-Forwards", "Route", "From", "Call-ID")
        return SipMessage(
            method, self.request.uri, headers=[*headers, ("To", to), ("CSeq", f"{self.request.sequence} {method}")]
        )

    async def complete(self) -> SipMessage:
        """Send until there is a final response. Raises OSError. An INVITE that is proceeding waits without end."""
        loop, is_invite = asyncio.get_running_loop(), self.request.method == "INVITE"
        deadline, interval_s, sent_at = loop.time() + TIMEOUT_S, T1_S, time.monotonic()
        self.flow.send(self.request)
        while True:
            ends: list[asyncio.Future[object]] = [self.final, self.flow.broken]  # type: ignore[list-item]
            left_s = deadline - loop.time()
            await asyncio.wait(ends, timeout=min(interval_s, left_s), return_when=asyncio.FIRST_COMPLETED)
            if self.final.done():
                return self.final.result()
            if self.flow.broken.done():
                raise ConnectionError(self.flow.broken.result())
            if is_invite and self.proceeding.is_set():
                deadline, interval_s = math.inf, TIMEOUT_S
            elif left_s <= interval_s:  # not by the clock, since uvloop may wake us a little early
                # Even a proxy answers an INVITE at once, so the flow may be half open. Silence to anything else may
                # be the fault of one PSAP behind the proxy, and the calls to the others need the flow.
                # So does a call that rings on it.
                other_calls = len(self.flow.users) > (0 if self.withdrawn else 1)
                if is_invite and self.flow.heard_at < sent_at and not other_calls:
                    self.flow.fail("no answer")
                raise TimeoutError("no answer")
            else:
                if self.flow.transport == "UDP" and not self.withdrawn:
                    self.flow.send(self.request)
                interval_s = (
                    2 * interval_s if is_invite else T2_S if self.proceeding.is_set() else min(2 * interval_s, T2_S)
                )


class UserAgent:
    """`calls` maps each Call-ID that we hold to whatever answers the peer's requests in it, and `unacknowledged` to
    what ends it if the peer never acknowledges our 200. `moves` hears of the flow of each request that was accepted.

    Calls are taken only if `on_invite` is set. It refuses one by returning a response, of which nothing is kept, or
    takes it by making an `IncomingCall`.
    """

    def __init__(self, public_host: str | None = None, locator: Locator | None = None) -> None:
        self.locator = locator or Locator()
        self.unacknowledged: dict[str, Callable[[], object]] = {}
        self.transport = Transport(self._receive)
        self.calls: dict[str, Callable[[SipMessage], SipMessage]] = {}
        self.moves: dict[str, Callable[[Flow], object]] = {}
        self.on_invite: Callable[[SipMessage, Flow], SipMessage | None] | None = None
        self._public_host = public_host
        self._transactions: dict[tuple[str, str], Transaction] = {}
        self._answers: dict[tuple[str, str, str], SipMessage] = {}
        self._unacknowledged: set[tuple[str, int]] = set()

    async def flow_for(self, hop: Hop, tls: ssl.SSLContext | None, size_bytes: int) -> Flow:
        """Where the URI leaves it open: TCP for a large request, unless the peer refuses that (section 18.1.1)."""
        if not hop.transport and size_bytes > MAX_UDP_BYTES:
            try:
                return await self.transport.flow(replace(hop, transport="TCP"), tls)
            except OSError:  # a firewall may say that the host is unreachable
                pass
        return await self.transport.flow(replace(hop, transport=hop.transport or "UDP"), tls)

    def host(self, flow: Flow) -> str:
        return self._public_host or flow.local.host

    def via(self, flow: Flow) -> tuple[str, str]:
        return "Via", f"SIP/2.0/{flow.transport} {flow.local};branch=z9hG4bK{secrets.token_hex(12)};rport"

    def contact(self, flow: Flow, *, sips: bool) -> str:
        listening, port = self.transport.listening, flow.local.port
        if listening and flow.transport != "TLS" and listening.host in (flow.local.host, "0.0.0.0", "::"):
            port = listening.port
        address = Address(self.host(flow), port)
        return f"<sips:aacn@{address}>" if sips else f"<sip:aacn@{address};transport={flow.transport.lower()}>"

    def after_responding(self, follow_up: Callable[[], Awaitable[object]]) -> None:
        """Send what the peer's request asked for. On another connection it could overtake our response to that."""

        async def later() -> None:
            await asyncio.sleep(HEAD_START_S)
            await follow_up()

        self.transport.spawn(later())

    async def complete(self, transaction: Transaction) -> SipMessage:
        key = transaction.request.transaction
        self._transactions[key] = transaction
        try:
            return await transaction.complete()
        finally:
            asyncio.get_running_loop().call_later(TIMEOUT_S, self._transactions.pop, key, None)

    def _receive(self, message: SipMessage, flow: Flow) -> None:
        if message.method and self.on_invite and flow.remote:
            _note_source(message, flow.remote)
        if not message.method:
            if transaction := self._transactions.get(message.transaction):
                transaction.receive(message)
        elif message.method == "ACK":
            self._unacknowledged.discard((message.get("Call-ID"), message.sequence))
            if answer := self.calls.get(message.get("Call-ID")):
                answer(message)  # it may hold SDP, and gets no response
        elif earlier := self._answers.get(_key(message)):
            flow.send(earlier)
        elif answer := self.calls.get(message.get("Call-ID")):
            response = answer(message)
            if response.status < 300 and (move := self.moves.get(message.get("Call-ID"))):
                move(flow)
            self.respond(message, response, flow)
        elif at_once := self._answer_stranger(message, flow):
            flow.send(at_once)

    def _answer_stranger(self, request: SipMessage, flow: Flow) -> SipMessage | None:
        if not parameter(request.get("To"), "tag"):
            if request.method == "OPTIONS":
                return request.reply(200, "OK")
            if self.on_invite and request.method == "INVITE":
                return self.on_invite(request, flow)
            if self.on_invite and request.method not in _WITHIN_A_CALL:
                return request.reply(405, "Method Not Allowed", [("Allow", "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS")])
        return request.reply(481, "Call Does Not Exist")

    def respond(self, request: SipMessage, response: SipMessage, flow: Flow) -> None:
        """Send it, and again whenever the request comes again."""
        self._answers[key := _key(request)] = response
        if len(self._answers) > MAX_REMEMBERED:
            del self._answers[next(iter(self._answers))]
        if response.status >= 200:
            asyncio.get_running_loop().call_later(TIMEOUT_S, self._answers.pop, key, None)
            # A caller that has had a provisional response no longer repeats its INVITE, so a refusal must be repeated.
            is_first = not parameter(request.get("To"), "tag")
            if request.method == "INVITE" and (response.status == 200 or (is_first and flow.transport == "UDP")):
                self._unacknowledged.add((request.get("Call-ID"), request.sequence))
                self.transport.spawn(self._repeat_until_acknowledged(response, flow))
        flow.send(response)

    async def _repeat_until_acknowledged(self, response: SipMessage, flow: Flow) -> None:
        """On any transport, since no proxy repeats a 2xx for us (section 13.3.1.4)."""
        key, interval_s, waited_s = (response.get("Call-ID"), response.sequence), T1_S, 0.0
        while waited_s < TIMEOUT_S:
            await asyncio.sleep(interval_s)
            if key not in self._unacknowledged:
                return
            flow.send(response)
            interval_s, waited_s = min(2 * interval_s, T2_S), waited_s + interval_s
        self._unacknowledged.discard(key)
        if response.status == 200 and (end := self.unacknowledged.get(key[0])):
            end()


def _note_source(request: SipMessage, source: Address) -> None:
    """In its top Via, from which a caller behind NAT learns its address (section 18.2.1, RFC 3581)."""
    top, *rest = request.values("Via")
    sent_by, *parameters = top.split(";")
    names = [each.partition("=")[0].strip().lower() for each in parameters]
    kept = [each for each, name in zip(parameters, names, strict=True) if name not in ("received", "rport")]
    noted = [f"received={source.host}", *([f"rport={source.port}"] if "rport" in names else [])]
    others = [each for each in request.headers if each[0].lower() != "via"]
    request.headers = [*(("Via", via) for via in (";".join([sent_by, *kept, *noted]), *rest)), *others]


def _key(request: SipMessage) -> tuple[str, str, str]:
    """An agent from before RFC 3261 gives no branch, so that alone does not tell two callers apart."""
    return request.transaction[0], request.get("Call-ID"), request.get("CSeq")


@asynccontextmanager
async def user_agent(
    listen: Address, public_host: str | None = None, locator: Locator | None = None
) -> AsyncIterator[UserAgent]:
    agent = UserAgent(public_host, locator)
    try:
        await agent.transport.listen(listen)
        yield agent
    finally:
        agent.transport.close()
