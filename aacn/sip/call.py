"""One outgoing call: its INVITE, and the sending and timing for its dialogs (RFC 3261 sections 9, 13, 14 and 15)."""

import asyncio
import random
import secrets
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from aacn.sip import session_timer
from aacn.sip.agent import TIMEOUT_S, Transaction, UserAgent
from aacn.sip.dialog import ALLOW, SUPPORTED, Dialog, Phase
from aacn.sip.digest import Credentials
from aacn.sip.media.negotiation import Negotiation
from aacn.sip.message import Headers, SipMessage, parameter, uri_of
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop

__all__ = ["ALLOW", "MAX_CHALLENGES", "MAX_FORKS", "Call", "Dialog"]

MAX_CHALLENGES = 3
MAX_FORKS = 8
MAX_EARLY_DIALOGS = 64
"""A queue may ring one call taker after another."""
_DIALOG_IS_GONE = (408, 481)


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
        self.media = Negotiation()
        self.on_provisional: Callable[[SipMessage], object] = lambda _response: None
        self.on_answered: Callable[[SipMessage], object] = lambda _response: None
        """Gets the 2xx as it arrives. `invite` returns only after the ACK, for which a route may take seconds."""
        self.on_refer: Callable[[SipMessage], SipMessage] = lambda request: request.reply(603, "Decline")
        self.on_change: Callable[[], object] = lambda: None
        """Called when the media may have changed, and when the call ends."""
        self.contact = ""
        self._agent = agent
        self._flow = flow
        self._tls = tls
        self._credentials = credentials
        self._on_info = on_info
        self._id = secrets.token_hex(16)
        self._from = f"{caller};tag={secrets.token_hex(8)}"
        self._sequence = 0
        self._early: dict[str, Dialog] = {}
        self._dialog: Dialog | None = None
        self._invite: Transaction | None = None
        self._unreachable: Hop | None = None
        self._acks: dict[tuple[int, str], asyncio.Task[Callable[[], None]]] = {}
        self._timer: tuple[int, asyncio.TimerHandle] | None = None

    @property
    def local_sdp(self) -> bytes:
        return self.media.local

    @local_sdp.setter
    def local_sdp(self, offer: bytes) -> None:
        self.media = Negotiation(offer)

    @property
    def remote_sdp(self) -> bytes:
        return self.media.remote

    @remote_sdp.setter
    def remote_sdp(self, description: bytes) -> None:
        self.media.remote = description

    async def invite(self, uri: str, routes: Sequence[str], headers: Headers, body: bytes) -> SipMessage:
        """The final response. After a 2xx the call is up, and acknowledged, until `hang_up` or the peer's BYE."""
        first_hop = uri_of(routes[0]) if routes else uri
        secure = any(each.lower().startswith("sips:") for each in (uri, first_hop))  # section 8.1.1.8
        self.contact = self._agent.contact(self._flow, sips=secure)
        routing = [*(("Route", route) for route in routes), ("To", f"<{uri}>"), ("Contact", self.contact)]
        self._agent.calls[self._id], self._agent.unacknowledged[self._id] = self._answer, self._abandon
        self._flow.users.add(self)
        # Shielded, so that `hang_up` can still see a cancelled call through to its end.
        inviting = self._agent.transport.spawn(
            self._request("INVITE", uri, [*routing, ALLOW, SUPPORTED, *headers], body, self._flow)
        )
        response: SipMessage = await asyncio.shield(inviting)
        if 200 <= response.status < 300:
            await asyncio.shield(self._acks[response.sequence, parameter(response.get("To"), "tag")])
        elif not self._dialog:
            self._agent.calls.pop(self._id, None)
            self._let_go()
        return response

    async def request(self, method: str, headers: Headers, body: bytes = b"") -> SipMessage:
        if self._dialog is None or self.ended.is_set():
            raise ConnectionError("the call has ended")
        response = await self._request_in(self._dialog, method, headers, body)
        if response.status in _DIALOG_IS_GONE:  # section 12.2.1.2
            self._abandon()
        return response

    async def notify(self, headers: Headers, body: bytes) -> None:
        """A REFER's subscription outlives the call (RFC 5057). It never raises."""
        if self._dialog:
            with suppress(OSError):
                await self._request_in(self._dialog, "NOTIFY", [("Contact", self.contact), *headers], body)

    async def hang_up(self) -> None:
        """CANCEL or BYE, whichever is due. It never raises."""
        if self.ended.is_set():
            return
        self._end()
        try:
            with suppress(OSError):
                if self._dialog:
                    await self._request_in(self._dialog, "BYE", [], b"")
                elif (invite := self._invite) and not invite.final.done():
                    await self._cancel(invite)
        finally:
            self._agent.calls.pop(self._id, None)

    def _end(self) -> None:
        self.ended.set()
        self._let_go()
        if self._timer:
            self._timer[1].cancel()
        self.on_change()

    def _let_go(self) -> None:
        self._flow.users.discard(self)
        self._agent.unacknowledged.pop(self._id, None)

    def _abandon(self) -> None:
        self._agent.transport.spawn(self.hang_up())

    async def _cancel(self, invite: Transaction) -> None:
        invite.withdrawn = True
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
        if self._flow.leads_to(hop):  # of a domain's servers, only the one that we reached knows this call
            return self._flow
        if hop == self._unreachable and not self._flow.broken.done():
            return self._flow
        with suppress(OSError):
            for target in await self._agent.locator.targets(hop):
                with suppress(OSError):
                    return await self._agent.flow_for(target, self._tls, size_bytes)
        self._unreachable = hop  # or each request would wait for it again
        return self._flow  # a peer behind NAT names an address that cannot be reached

    async def _request(self, method: str, uri: str, headers: Headers, body: bytes, flow: Flow) -> SipMessage:
        for _ in range(MAX_CHALLENGES):
            self._sequence += 1
            proof = self._credentials.headers(method, uri) if self._credentials else []
            transaction = Transaction(self._message(method, uri, self._sequence, headers + proof, flow, body), flow)
            if method == "INVITE":
                self._watch(transaction, proof)
            response = await self._agent.complete(transaction)
            if method == "INVITE" and self.ended.is_set():
                break
            if response.status == 422 and (least_s := session_timer.seconds(response, "Min-SE")):
                headers = [each for each in headers if each[0] not in ("Session-Expires", "Min-SE")]
                headers += [("Session-Expires", str(least_s)), ("Min-SE", str(least_s))]
            elif not (response.status in (401, 407) and self._credentials and self._credentials.learn(response)):
                break
        return response

    def _message(self, method: str, uri: str, sequence: int, headers: Headers, flow: Flow, body: bytes) -> SipMessage:
        ours = [("From", self._from), ("Call-ID", self._id), ("CSeq", f"{sequence} {method}")]
        return SipMessage(
            method, uri, headers=[self._agent.via(flow), ("Max-Forwards", "70"), *ours, *headers], body=body
        )

    def _watch(self, invite: Transaction, proof: Headers) -> None:
        """Acknowledge every 2xx. Keep the first dialog, unless we have hung up, and end any other."""
        sequence, refreshed = invite.request.sequence, self._dialog

        async def acknowledge(dialog: Dialog) -> Callable[[], None]:
            flow, (uri, routing) = await self._flow_in(dialog, 0), dialog.address()
            ack = self._message("ACK", uri, sequence, routing + proof, flow, b"")
            flow.send(ack)
            if dialog is not self._dialog:
                self._agent.transport.spawn(self._request_in(dialog, "BYE", [], b""))
            return lambda: flow.send(ack)

        def on_success(response: SipMessage) -> None:
            key = sequence, parameter(response.get("To"), "tag")
            if earlier := self._acks.get(key):
                if earlier.done() and not earlier.cancelled():
                    earlier.result()()
            elif sum(each[0] == sequence for each in self._acks) < MAX_FORKS:
                dialog = refreshed or self._confirmed_by(response, invite.request)
                self._acks[key] = self._agent.transport.spawn(acknowledge(dialog))

        invite.on_success = on_success
        if not refreshed:
            self._early.clear()
            self._invite, invite.on_provisional = invite, lambda response: self._proceeding(response, invite.request)

    def _proceeding(self, response: SipMessage, invite: SipMessage) -> None:
        tag = parameter(response.get("To"), "tag")
        if response.status > 100 and tag and (tag in self._early or len(self._early) < MAX_EARLY_DIALOGS):
            if tag not in self._early:
                self._early[tag] = Dialog.opened_by(response, invite.uri, self.media.local)
            if prack := self._early[tag].on_provisional(response):
                self._agent.transport.spawn(self._request_in(self._early[tag], "PRACK", prack, b""))
        self.on_provisional(response)

    def _confirmed_by(self, response: SipMessage, invite: SipMessage) -> Dialog:
        if dialog := self._early.get(parameter(response.get("To"), "tag")):
            dialog.confirm(response)
        else:
            dialog = Dialog.opened_by(response, invite.uri, self.media.local)
        if not (self._dialog or self.ended.is_set()):
            # Some gateways answer under another tag than that of the 183 which held their only SDP.
            answers = [each.media.remote for each in (*self._early.values(), dialog) if each.media.remote]
            dialog.media.remote = answers[-1] if answers else b""
            self._dialog, self.media = dialog, dialog.media
            self._changed(dialog)
            self.on_answered(response)
        return dialog

    def _answer(self, request: SipMessage) -> SipMessage:
        ours, theirs = parameter(request.get("To"), "tag"), parameter(request.get("From"), "tag")
        dialog = self._dialog or self._early.get(theirs)
        if not dialog or (ours, theirs) != (parameter(self._from, "tag"), parameter(dialog.to, "tag")):
            return request.reply(481, "Call Does Not Exist")
        if request.method == "ACK":
            dialog.on_ack(request)
            response = request.reply(200, "OK")  # which is not sent
        else:
            application = self._on_info if request.method == "INFO" else self.on_refer
            response = dialog.on_request(request, self.contact) or application(request)
        if dialog is self._dialog:
            self._changed(dialog)
        return response

    def _changed(self, dialog: Dialog) -> None:
        if dialog.phase is Phase.ENDED:
            self._agent.calls.pop(self._id, None)
            self._end()
            return
        if self._timer and self._timer[0] != dialog.refreshes:
            self._timer[1].cancel()
            self._timer = None
        if dialog.timer and not self._timer and not self.ended.is_set():
            due = (lambda: self._agent.transport.spawn(self._refresh(dialog))) if dialog.timer.ours else self._abandon
            self._timer = dialog.refreshes, asyncio.get_running_loop().call_later(dialog.timer.due_after_s, due)
        self.on_change()

    async def _refresh(self, dialog: Dialog) -> None:
        """Only a peer that is gone ends the call (RFC 4028 section 10). A refusal shows that it is still there."""
        refreshes = dialog.refreshes
        for _ in range(MAX_CHALLENGES):
            if not dialog.media.offering:
                method, headers, body = dialog.refresh()
                try:
                    response = await self.request(method, [("Contact", self.contact), *headers], body)
                except OSError:
                    await self.hang_up()
                    return
                dialog.on_refreshed(response)
                self._changed(dialog)
            if dialog.refreshes == refreshes:
                await asyncio.sleep(random.uniform(2.1, 4))  # as after a 491 (section 14.1)
            if dialog.refreshes != refreshes or self.ended.is_set():
                return
