"""A test call by the bridge's own SIP channel."""

import asyncio
from contextlib import AsyncExitStack, suppress
from functools import partial

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from aacn.sip.locate import Locator
from aacn.sip.message import SipMessage
from aacn.sip.ng911.provider_info import ProviderId
from aacn.sip.transport import CONNECT_TIMEOUT_S, Flow
from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.ladder import Ladder
from aacn_cli.commands.psap.trial.masking import secrets_of
from aacn_cli.commands.psap.trial.sip_reading import SipReading
from aacn_cli.commands.psap.trial.target import Target
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.line import Line
from psap_bridge.channels.ng911 import HeldCalls, Ng911, sip_calls
from psap_bridge.channels.progress import Progress, Stage

_LOOK_EVERY_S = 0.05
_HOLD_S = 60
_BYE_WITHIN_S = 2 * CONNECT_TIMEOUT_S + 1


class SipCall:
    def __init__(self, target: Target, settings: Settings, ladder: Ladder, evidence: Evidence) -> None:
        self._target = target
        self._settings = settings
        self._ladder = ladder
        self._evidence = evidence
        self._answered: set[str] = set()
        self._ended: set[str] = set()
        self._news = asyncio.Event()
        # A redirect may lead to another entry that accepts tests, and so to its password.
        entries = target.directory.psaps.values() if target.directory else ()
        contacts = [each for psap in entries if psap.accepts_tests for each in psap.contacts]
        self._reading = SipReading(evidence, secrets_of([target.contact, *contacts]))

    async def place(self, first: v1.PsapNotification, update: v1.PsapNotification) -> None:
        """It hangs up before it returns, also when it is cancelled."""
        evidence, contact = self._evidence, self._target.contact
        async with AsyncExitStack() as stack:
            calls = await self._open(stack)
            calls.agent.transport.tap = self._on_message
            # The channel takes up a line that is held for it, and this way we can watch that line.
            self._line, self._progress = Line(calls.exchange, contact, first), Progress(first)
            calls.hold((contact, first.incident_id), self._line)
            stack.push_async_callback(self._hang_up, calls)
            stack.callback(calls.agent.transport.spawn(self._watch()).cancel)
            stack.callback(self._look)

            result = await Ng911(calls, contact).send(first, self._progress)
            evidence.delivered, evidence.reason = result.verdict is Verdict.DELIVERED, result.reason
            self._look()
            call = self._line.call
            if evidence.delivered and evidence.acknowledged and call and not call.ended.is_set():
                calls.take((contact, first.incident_id))
                # Not through the channel, which would place a second call if this one did not take the update.
                self._progress, evidence.update_sent = Progress(update), True
                evidence.state = "it has not answered the update yet"
                result = await call.tell(self._progress)
                evidence.update_delivered, evidence.update_reason = result.verdict is Verdict.DELIVERED, result.reason

    async def _open(self, stack: AsyncExitStack) -> HeldCalls:
        settings, directory = self._settings, self._target.directory
        listening = partial(
            sip_calls,
            public_host=settings.sip_public_host,
            hold_s=_HOLD_S,
            listed=directory.listed if directory else None,
            provider_id=ProviderId(settings.provider_id, settings.provider_id_series),
            locator=Locator(settings.sip_nameservers),
        )
        try:
            return await stack.enter_async_context(listening(settings.sip_listen))
        except InputError:  # a running bridge has that port
            calls = await stack.enter_async_context(listening(Address(settings.sip_listen.host, 0)))
        self._ladder.add("note", "listening on another port", f"{settings.sip_listen} (sip_listen) is taken")
        return calls

    async def _hang_up(self, calls: HeldCalls) -> None:
        """A stopping bridge waits only a second, but the BYE is later if the PSAP's Contact cannot be reached."""
        calls.end(self._line)
        with suppress(TimeoutError):
            async with asyncio.timeout(_BYE_WITHIN_S):
                while self._answered - self._ended:
                    self._news.clear()
                    await self._news.wait()

    def _on_message(self, message: SipMessage, flow: Flow, sent: bool) -> None:
        self._look()  # so that the ladder keeps the true order
        if not sent and 200 <= message.status < 300 and message.transaction[1] == "INVITE":
            self._answered.add(message.get("Call-ID"))
        elif message.method == "BYE" and message.get("Call-ID") in self._answered:
            self._ended.add(message.get("Call-ID"))
            self._news.set()
        self._ladder.add("sent" if sent else "received", *self._reading.read(message, flow.transport, sent=sent))

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            self._look()

    def _look(self) -> None:
        """Note what no SIP message shows."""
        evidence, progress = self._evidence, self._progress
        if progress.stage is not Stage.SILENT:
            # The bridge's own words say that it is hearing the message, which is what the test is to find out.
            evidence.state = "the message is playing" if "hearing" in progress.reason else progress.reason
        if progress.stage is Stage.ANSWERED and progress.newest.revision not in evidence.spoken:
            evidence.spoken.add(progress.newest.revision)
            self._ladder.add("note", "turning to speech", "the call taker must hear it out, and press any key")
        if not (call := self._line.call):
            return
        if call.speaker.audio_at is not None and not evidence.audio_came:
            evidence.audio_came = True
            self._ladder.add("received", "audio")
        if call.speaker.key and call.speaker.key != evidence.key:
            evidence.key = call.speaker.key
            self._ladder.add("received", f"key {evidence.key}", "it counts once the message has been played to its end")
