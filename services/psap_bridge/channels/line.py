"""All that we say to one SIP contact about one incident, wherever the PSAP sends the call on.

A redirect (3xx) replaces a call before it is answered, and a transfer (REFER, RFC 3515) replaces an answered one.
"""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import unquote

import structlog

from aacn import v1
from aacn.sip.agent import HEAD_START_S, UserAgent
from aacn.sip.message import Headers, SipMessage, uri_of
from aacn.sip.ng911.provider_info import ProviderId
from aacn.sip.transport import Flow
from psap_bridge.channels.dialler import Dialler
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.ng911_call import Ng911Call
from psap_bridge.channels.onward import Listed, onward, redirect_targets
from psap_bridge.channels.progress import Progress, Stage
from psap_bridge.channels.sip_responses import REDIRECTS
from psap_bridge.psap import Contact

logger = structlog.get_logger()

MAX_HOPS = 3
MAX_TRANSFERS = 5


@dataclass(frozen=True)
class Exchange:
    """What every line of a bridge shares."""

    agent: UserAgent
    listed: Listed
    provider_id: ProviderId
    tls_for: Callable[[Contact], ssl.SSLContext | None]
    end: Callable[[Ng911Call], object]
    token_for: Callable[[str], str] = lambda _incident_id: ""
    """What lets a PSAP call that incident's vehicle back."""


@dataclass(frozen=True)
class _Referral:
    source: Ng911Call
    sequence: int
    target: Contact
    headers: Headers


class Line:
    def __init__(self, exchange: Exchange, contact: Contact, notification: v1.PsapNotification) -> None:
        self.call: Ng911Call | None = None
        self._exchange = exchange
        self._contact = contact
        self._progress = Progress(notification)
        self._telling = False
        self._referral: _Referral | None = None
        self._transfers = 0
        self._handing_over: asyncio.Task[Result] | None = None
        self._notifying = asyncio.Lock()

    @property
    def busy(self) -> bool:
        """Whether a delivered call is being passed on, so that it must not be hung up yet."""
        return bool(self._handing_over and not self._handing_over.done())

    @property
    def is_passing_on(self) -> bool:
        """Whether the PSAP has transferred the call, and nobody has answered the new one yet."""
        return self._referral is not None

    @property
    def is_up(self) -> bool:
        return bool(self.call and not self.call.ended.is_set())

    @property
    def is_ready_to_talk(self) -> bool:
        """The crash comes first, as data or in words, unless telling it has failed."""
        return bool(self.call and self.is_up and (self.call.is_briefed or not (self._telling or self.busy)))

    async def tell(self, progress: Progress) -> Result:
        """Use the open call if there is one, and otherwise place one."""
        if self._handing_over and self.busy:
            progress.report(Stage.RINGING, "it is passing the call on")
            self._progress.newest = await progress.take()
            await asyncio.shield(self._handing_over)
        self._progress, self._telling = progress, True
        try:
            result = await self.call.tell(progress) if self.call and not self.call.ended.is_set() else None
            if not result or not (result.verdict is Verdict.DELIVERED or result.dialled or self._referral):
                result = await self._dial(self._contact, [])
            while self._referral and result.verdict is not Verdict.DELIVERED:
                source = self._referral.source
                result = await self._transfer(self._referral)
                if result.verdict is not Verdict.DELIVERED and self.call is source and not source.ended.is_set():
                    result = await source.tell(progress)
        finally:
            self._telling = False
        if self._referral:
            self._hand_over(self._referral)
        return result

    async def hang_up(self) -> None:
        if self._handing_over:
            self._handing_over.cancel()
        if self.call:
            await self.call.hang_up()

    async def _dial(self, contact: Contact, headers: Headers) -> Result:
        """`self.call` becomes the new call as soon as that is answered."""
        waiting, tried = [contact], set[Contact]()
        while waiting and len(tried) <= MAX_HOPS:
            tried.add(contact := waiting.pop(0))
            tls, end = self._exchange.tls_for(contact), self._exchange.end
            new_call = partial(self._new_call, contact, tls, headers)
            result, call = await Dialler(self._exchange.agent, contact, tls, new_call, end).dial(self._progress)
            response = call.response if call else None
            if call and call is not self.call:
                end(call)
            if response and response.status in REDIRECTS:
                allowed = (self._onward(contact, uri) for uri in redirect_targets(response))
                waiting[:0] = [each for each in allowed if each and each not in tried]
                why = "it redirects too often" if waiting else "it redirects to no address that may have this call"
                result = replace(result, reason=f"{result.reason}: {why}")
            elif result.verdict is Verdict.DELIVERED or (response and response.status < 300):
                break
        return result

    def _new_call(
        self, contact: Contact, tls: ssl.SSLContext | None, headers: Headers, flow: Flow, plain: bool
    ) -> Ng911Call:
        exchange, newest = self._exchange, self._progress.newest
        # Nobody on the telephone network can dial a SIP address.
        token = "" if ";user=phone" in contact.url else exchange.token_for(newest.incident_id)
        call = Ng911Call(
            exchange.agent,
            flow,
            contact,
            tls,
            newest,
            plain=plain,
            provider_id=exchange.provider_id,
            headers=headers,
            token=token,
        )
        call.on_answered, call.sip.on_refer = partial(self._on_answered, call), partial(self._on_refer, call)
        return call

    def _on_answered(self, call: Ng911Call) -> None:
        earlier, self.call = self.call, call
        if self._referral and self._referral.source is earlier:
            self._conclude(self._referral, "200 OK", then_hang_up=True)
        elif earlier:
            self._exchange.end(earlier)

    def _onward(self, source: Contact, uri: str) -> Contact | None:
        return onward(source, uri, self._exchange.listed, test=self._progress.newest.test)

    def _on_refer(self, call: Ng911Call, request: SipMessage) -> SipMessage:
        if len(targets := request.values("Refer-To")) != 1:
            return request.reply(400, "Need One Refer-To")
        if self._referral or call is not self.call:
            return request.reply(491, "Request Pending")
        uri, _, query = uri_of(targets[0]).partition("?")
        target = self._onward(call.contact, uri)
        if not target or self._transfers >= MAX_TRANSFERS:
            logger.warning("transfer_refused", incident=self._progress.newest.incident_id)
            return request.reply(403, "Forbidden")
        # Of the headers that the URI may ask for, only that of an attended transfer is safe to send (RFC 3891).
        asked = (unquote(each).partition("=") for each in query.split("&"))
        headers = [
            ("Replaces", value) for name, _, value in asked if name.lower() == "replaces" and value.isprintable()
        ]
        self._transfers += 1
        self._referral = _Referral(call, request.sequence, target, headers[:1] + request.only("Referred-By")[:1])
        self._exchange.agent.transport.spawn(self._notify(self._referral, "100 Trying", "active;expires=900"))
        call.speaker.step_aside()
        if not (self._telling or self.busy):
            self._hand_over(self._referral)
        return request.reply(202, "Accepted", [("Contact", call.sip.contact)])

    def _hand_over(self, referral: _Referral) -> None:
        """The PSAP has the incident already, so no attempt is waiting for this."""

        async def follow() -> Result:
            result = await self._transfer(referral)
            while self._referral:
                result = await self._transfer(self._referral)
            delivered = result.verdict is Verdict.DELIVERED
            logger.info("transferred", incident=self._progress.newest.incident_id, delivered=delivered)
            return result

        self._progress = Progress(self._progress.newest, retract=self._progress.retract)
        self._handing_over = self._exchange.agent.transport.spawn(follow())

    async def _transfer(self, referral: _Referral) -> Result:
        result = await self._dial(referral.target, referral.headers)
        if self._referral is referral:  # nobody answered, though a busy PSAP may have taken the data
            self._conclude(referral, "503 Service Unavailable", then_hang_up=False)
        return replace(result, dialled=True)  # whatever became of this call, the first took up a line

    def _conclude(self, referral: _Referral, status: str, *, then_hang_up: bool) -> None:
        async def conclude() -> None:
            await self._notify(referral, status, "terminated;reason=noresource")
            if then_hang_up:
                self._exchange.end(referral.source)

        self._referral, referral.source.speaker.aside = None, then_hang_up
        self._exchange.agent.transport.spawn(conclude())

    async def _notify(self, referral: _Referral, status: str, state: str) -> None:
        headers = [("Event", f"refer;id={referral.sequence}"), ("Subscription-State", state)]
        async with self._notifying:
            await asyncio.sleep(HEAD_START_S)  # or it could overtake our 202
            await referral.source.sip.notify(
                [*headers, ("Content-Type", "message/sipfrag;version=2.0")], f"SIP/2.0 {status}\r\n".encode()
            )
