"""A call that comes in: the responses to its INVITE, and the caller's CANCEL (RFC 3261 sections 9.2 and 13.3)."""

import asyncio
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.agent import T2_S, UserAgent
from aacn.sip.dialog import Dialog
from aacn.sip.media import sdp
from aacn.sip.message import Headers, SipMessage, parameter
from aacn.sip.session import Session
from aacn.sip.transport import Flow


class IncomingCall(Session):
    """Make one in `UserAgent.on_invite`. It says 100 at once, and must then be answered, refused or hung up.

    Our requests go back the way that the INVITE came, since the caller may be behind NAT. So we never open a
    connection to an address that a stranger names.
    """

    def __init__(self, agent: UserAgent, flow: Flow, invite: SipMessage) -> None:
        local = f"{invite.get('To')};tag={secrets.token_hex(8)}"
        super().__init__(
            agent, flow, invite.get("Call-ID"), local, tls=None, credentials=None, on_info=lambda i: i.reply(200, "OK")
        )
        self.invite = invite
        self.contact = agent.contact(flow, sips=flow.transport == "TLS" and invite.uri.lower().startswith("sips:"))
        others = [(name, value) for name, value in invite.headers if name.lower() != "to"]
        self._tagged = replace(invite, headers=[*others, ("To", local)])
        self._has_final = False
        self._acknowledged = asyncio.Event()
        agent.calls[self._id], agent.unacknowledged[self._id] = self._answer, self._abandon
        agent.moves[self._id] = self._follow
        flow.users.add(self)
        self._respond(self._tagged.reply(100, "Trying"))

    def ring(self) -> None:
        self._respond(self._tagged.reply(180, "Ringing", [("Contact", self.contact)]))

    def answer(
        self,
        audio: Address,
        srtp_key: bytes = b"",
        headers: Headers | None = None,
        parts: Sequence[multipart.Part] = (),
    ) -> bool:
        """Whether the call is now up. If its offer is of no use to us, nothing is sent: refuse it with 488.

        `parts` go beside the SDP. The key is used only under TLS, without which it would be no secret.
        """
        if self._has_final:
            return False
        dialog = Dialog.invited_by(self.invite, sdp.offer(audio, srtp_key if self.flow.transport == "TLS" else b""))
        response = dialog.accept(self._tagged, self.contact)
        if response.status != 200:
            return False
        if parts:
            kind, response.body = multipart.join([multipart.Part(sdp.SDP_TYPE, response.body), *parts])
            response.headers = [(name, kind if name == "Content-Type" else value) for name, value in response.headers]
        response.headers += headers or []
        self._dialog, self.media = dialog, dialog.media
        self._respond(response)
        self._changed(dialog)
        return True

    def refuse(self, status: int, phrase: str, headers: Headers | None = None, body: bytes = b"") -> None:
        if not self._has_final:
            self._respond(self._tagged.reply(status, phrase, headers, body))
            self._agent.calls.pop(self._id, None)
            self._end()

    def _respond(self, response: SipMessage) -> None:
        if not self._has_final:
            self._has_final = response.status >= 200
            self._agent.respond(self.invite, response, self.flow)

    async def _give_up(self) -> None:
        self._respond(self._tagged.reply(480, "Temporarily Unavailable"))

    async def _request_in(self, dialog: Dialog, method: str, headers: Headers, body: bytes) -> SipMessage:
        with suppress(TimeoutError):
            async with asyncio.timeout(T2_S):
                await self._acknowledged.wait()  # no request must overtake our 200 (section 15)
        return await super()._request_in(dialog, method, headers, body)

    def _answer(self, request: SipMessage) -> SipMessage:
        if request.method == "CANCEL" and request.transaction[0] == self.invite.transaction[0]:
            asyncio.get_running_loop().call_soon(self.refuse, 487, "Request Terminated")
            return request.reply(200, "OK")
        if request.method == "INVITE" and not parameter(request.get("To"), "tag"):
            return request.reply(482, "Loop Detected")  # the same call by a second way (section 8.2.2.2)
        if request.method == "ACK":
            self._acknowledged.set()
        return super()._answer(request)

    def _follow(self, flow: Flow) -> None:
        """A NAT may give the caller another port, and a connection that broke may be made anew."""
        if flow is not self.flow and flow.transport == self.flow.transport:
            self.flow.users.discard(self)
            self.flow = flow
            flow.users.add(self)

    async def _flow_in(self, dialog: Dialog, size_bytes: int) -> Flow:
        return self.flow

    def _let_go(self) -> None:
        self._agent.moves.pop(self._id, None)
        super()._let_go()
