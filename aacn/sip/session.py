"""What a call does whoever placed it: the sending and timing for its dialog (RFC 3261 sections 12, 14 and 15)."""

import asyncio
import random
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip import session_timer
from aacn.sip.agent import Transaction, UserAgent
from aacn.sip.dialog import Dialog, Phase
from aacn.sip.digest import Credentials
from aacn.sip.media.negotiation import Negotiation
from aacn.sip.message import Headers, SipMessage, parameter
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop

MAX_CHALLENGES = 3
MAX_FORKS = 8
_DIALOG_IS_GONE = (408, 481)
_CROSSED = 491


class Session:
    """`local` is our From, with its tag. `on_info` answers the peer's INFO.

    Methods raise OSError when the peer cannot be reached.
    """

    def __init__(
        self,
        agent: UserAgent,
        flow: Flow,
        call_id: str,
        local: str,
        *,
        tls: ssl.SSLContext | None,
        credentials: Credentials | None,
        on_info: Callable[[SipMessage], SipMessage],
    ) -> None:
        self.ended = asyncio.Event()
        self.media = Negotiation()
        self.on_info = on_info
        self.on_refer: Callable[[SipMessage], SipMessage] = lambda request: request.reply(603, "Decline")
        self.on_change: Callable[[], object] = lambda: None
        """Called when the media may have changed, and when the call ends."""
        self.contact = ""
        self.flow = flow
        self._agent = agent
        self._tls = tls
        self._credentials = credentials
        self._id = call_id
        self._from = local
        self._sequence = 0
        self._early: dict[str, Dialog] = {}
        self._dialog: Dialog | None = None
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

    @property
    def rtp_peer(self) -> v1.RtpPeer | None:
        """For voice_exchange. None until the peer has described its audio."""
        return self.media.peer(self.flow.remote.host if self.flow.remote else "")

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

    async def move_audio(self, address: Address, srtp_key: bytes = b"") -> bool:
        """Ask the peer to use another address of ours, with SRTP if there is a key. A refusal changes nothing."""
        for _ in range(MAX_CHALLENGES):
            if not (dialog := self._dialog):
                raise ConnectionError("the call is not up")
            if not dialog.media.offering:
                headers, body = dialog.move(address, srtp_key)
                response = None
                try:
                    response = await self.request("INVITE", [("Contact", self.contact), *headers], body)
                finally:
                    dialog.on_moved(response)
                self._changed(dialog)
                if response.status != _CROSSED:
                    return response.status < 300
            await _after_crossing()
        return False

    async def hang_up(self) -> None:
        """By BYE, or as is due before the answer. It never raises."""
        if self.ended.is_set():
            return
        self._end()
        try:
            with suppress(OSError):
                await (self._say_bye(self._dialog) if self._dialog else self._give_up())
        finally:
            self._agent.calls.pop(self._id, None)

    async def _say_bye(self, dialog: Dialog) -> None:
        await self._request_in(dialog, "BYE", [], b"")

    async def _give_up(self) -> None:
        """End a call that has not been answered."""

    def _dialogs_of(self, invite: Transaction) -> Callable[[SipMessage], Dialog]:
        """What tells the dialog of each 2xx to this INVITE of ours."""
        dialog = self._dialog
        assert dialog
        return lambda _response: dialog

    def _end(self) -> None:
        self.ended.set()
        self._let_go()
        if self._timer:
            self._timer[1].cancel()
        self.on_change()

    def _let_go(self) -> None:
        self.flow.users.discard(self)
        self._agent.unacknowledged.pop(self._id, None)

    def _abandon(self) -> None:
        self._agent.transport.spawn(self.hang_up())

    async def _request_in(self, dialog: Dialog, method: str, headers: Headers, body: bytes) -> SipMessage:
        uri, routing = dialog.address()
        return await self._request(method, uri, routing + headers, body, await self._flow_in(dialog, len(body)))

    async def _flow_in(self, dialog: Dialog, size_bytes: int) -> Flow:
        try:
            hop = Hop.of(dialog.next_uri)
        except ValueError:
            return self.flow
        # A call that began under TLS stays under it. Otherwise, what worked so far is the best guess.
        if self.flow.transport == "TLS" or not hop.transport:
            hop = replace(hop, transport=self.flow.transport)
        if self.flow.leads_to(hop):  # of a domain's servers, only the one that we reached knows this call
            return self.flow
        if hop == self._unreachable and not self.flow.broken.done():
            return self.flow
        with suppress(OSError):
            for target in await self._agent.locator.targets(hop):
                with suppress(OSError):
                    return await self._agent.flow_for(target, self._tls, size_bytes)
        self._unreachable = hop  # or each request would wait for it again
        return self.flow  # a peer behind NAT names an address that cannot be reached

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
        """Acknowledge every 2xx, and end any dialog but ours."""
        sequence, dialog_of = invite.request.sequence, self._dialogs_of(invite)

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
                self._acks[key] = self._agent.transport.spawn(acknowledge(dialog_of(response)))

        invite.on_success = on_success

    def _answer(self, request: SipMessage) -> SipMessage:
        ours, theirs = parameter(request.get("To"), "tag"), parameter(request.get("From"), "tag")
        dialog = self._dialog or self._early.get(theirs)
        if not dialog or (ours, theirs) != (parameter(self._from, "tag"), parameter(dialog.to, "tag")):
            return request.reply(481, "Call Does Not Exist")
        if request.method == "ACK":
            dialog.on_ack(request)
            response = request.reply(200, "OK")  # which is not sent
        else:
            application = self.on_info if request.method == "INFO" else self.on_refer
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
                await _after_crossing()
            if dialog.refreshes != refreshes or self.ended.is_set():
                return


async def _after_crossing() -> None:
    """As after a 491 (section 14.1)."""
    await asyncio.sleep(random.uniform(2.1, 4))
