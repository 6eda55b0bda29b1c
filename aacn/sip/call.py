"""A call that we place: its INVITE, which may fork, and its CANCEL (RFC 3261 sections 9 and 13)."""

import asyncio
import secrets
import ssl
from collections.abc import Callable, Sequence

from aacn.sip.agent import TIMEOUT_S, Transaction, UserAgent
from aacn.sip.dialog import ALLOW, SUPPORTED, Dialog
from aacn.sip.digest import Credentials
from aacn.sip.message import Headers, SipMessage, parameter, uri_of
from aacn.sip.session import MAX_CHALLENGES, MAX_FORKS, Session
from aacn.sip.transport import Flow

__all__ = ["ALLOW", "MAX_CHALLENGES", "MAX_FORKS", "Call", "Dialog"]

MAX_EARLY_DIALOGS = 64
"""A queue may ring one call taker after another."""


class Call(Session):
    """It keeps the first dialog that is confirmed, unless we have hung up."""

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
        call_id, local = secrets.token_hex(16), f"{caller};tag={secrets.token_hex(8)}"
        super().__init__(agent, flow, call_id, local, tls=tls, credentials=credentials, on_info=on_info)
        self.on_provisional: Callable[[SipMessage], object] = lambda _response: None
        self.on_answered: Callable[[SipMessage], object] = lambda _response: None
        """Gets the 2xx as it arrives. `invite` returns only after the ACK, for which a route may take seconds."""
        self.contact_user = "aacn"
        self._invite: Transaction | None = None

    async def invite(self, uri: str, routes: Sequence[str], headers: Headers, body: bytes) -> SipMessage:
        """The final response. After a 2xx the call is up, and acknowledged, until `hang_up` or the peer's BYE."""
        first_hop = uri_of(routes[0]) if routes else uri
        secure = any(each.lower().startswith("sips:") for each in (uri, first_hop))  # section 8.1.1.8
        self.contact = self._agent.contact(self.flow, sips=secure).replace(":aacn@", f":{self.contact_user}@", 1)
        routing = [*(("Route", route) for route in routes), ("To", f"<{uri}>"), ("Contact", self.contact)]
        self._agent.calls[self._id], self._agent.unacknowledged[self._id] = self._answer, self._abandon
        self.flow.users.add(self)
        # Shielded, so that `hang_up` can still see a cancelled call through to its end.
        inviting = self._agent.transport.spawn(
            self._request("INVITE", uri, [*routing, ALLOW, SUPPORTED, *headers], body, self.flow)
        )
        response: SipMessage = await asyncio.shield(inviting)
        if 200 <= response.status < 300:
            await asyncio.shield(self._acks[response.sequence, parameter(response.get("To"), "tag")])
        elif not self._dialog:
            self._agent.calls.pop(self._id, None)
            self._let_go()
        return response

    async def _give_up(self) -> None:
        if not (invite := self._invite) or invite.final.done():
            return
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

    def _dialogs_of(self, invite: Transaction) -> Callable[[SipMessage], Dialog]:
        if self._dialog:
            return super()._dialogs_of(invite)
        self._early.clear()
        self._invite, invite.on_provisional = invite, lambda response: self._proceeding(response, invite.request)
        return lambda response: self._confirmed_by(response, invite.request)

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
