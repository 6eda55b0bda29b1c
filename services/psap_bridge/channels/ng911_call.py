"""One SIP call about one incident (RFC 8148): data if the PSAP takes it, and speech if not."""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress

from aacn import v1
from aacn.calls.voice_script import voice_script
from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.agent import UserAgent
from aacn.sip.call import Call
from aacn.sip.digest import Credentials
from aacn.sip.media import keys, sdp
from aacn.sip.media.rtp import AudioStream
from aacn.sip.media.speech import synthesise
from aacn.sip.message import Headers, SipMessage
from aacn.sip.ng911 import bundle, control
from aacn.sip.ng911.provider_info import ProviderId, dialable
from aacn.sip.transport import Flow
from aacn.sip.uri import loose_route
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.progress import Progress, Stage
from psap_bridge.channels.sip_responses import BUSY, failure
from psap_bridge.channels.speaker import Speaker
from psap_bridge.psap import Contact

RING_TIMEOUT_S = 900
INFO_TIMEOUT_S = 4
ACK_WAIT_S = 1.5
"""Many PSAPs acknowledge an update only by the INFO's 200, so a later refusal takes the delivery back instead.

It must be over before the fail-over takes the channel for silent, and starts the next.
"""
MAX_REMEMBERED_PARTS = 32
TOKEN_PARAMETER = "call-back"


class Ng911Call:
    """A `plain` call carries only SDP, to the contact's own URI. `headers` are added to the INVITE.

    With a `token`, our Contact and From are addresses at which the PSAP can call the vehicle back.
    """

    def __init__(
        self,
        agent: UserAgent,
        flow: Flow,
        contact: Contact,
        tls: ssl.SSLContext | None,
        notification: v1.PsapNotification,
        *,
        plain: bool = False,
        provider_id: ProviderId | None = None,
        headers: Headers | None = None,
        token: str = "",
    ) -> None:
        self.contact = contact
        self.response: SipMessage | None = None
        """The latest response to the INVITE."""
        self.on_response: Callable[[], object] = lambda: None
        self.on_answered: Callable[[], object] = lambda: None
        self.on_change: Callable[[], object] = lambda: None
        """Called when the media may have changed, and when the call ends."""
        self._agent = agent
        self._notification = notification
        self._plain = plain
        self._provider_id = provider_id
        self._headers = headers or []
        self._progress = Progress(notification)
        self._takes_data = False
        self._sent: dict[str, int] = {}
        """The revision in each VEDS part, by content id."""
        self._acks: dict[str, bool] = {}
        self._acknowledged = 0
        self._on_trust = 0
        """A revision that counts as delivered only by the 200 to its INFO."""
        self._news = asyncio.Event()
        self._one_info_at_a_time = asyncio.Lock()
        self._audio = AudioStream(flow.local.host)
        host, number = agent.host(flow), dialable(notification.provider.callback)
        self._caller_uri = f"sip:{contact.username or number or 'aacn'}@{f'[{host}]' if ':' in host else host}"
        name = "".join(each for each in notification.provider.name if each.isprintable() and each not in '"\\')
        credentials = Credentials(contact.username, contact.secret) if contact.username and contact.secret else None
        caller, listening = self._caller_uri, agent.transport.listening
        if token and listening and listening.host in (flow.local.host, "0.0.0.0", "::"):
            # A proxy may need the username, and a call taker the number.
            user, at = contact.username or number, Address(host, listening.port)
            caller = f"sip:{user}@{at};{TOKEN_PARAMETER}={token}" if user else f"sip:{token}@{at}"
        self.sip = Call(agent, flow, f'"{name}" <{caller}>', tls=tls, credentials=credentials, on_info=self._on_info)
        self.sip.contact_user = token or self.sip.contact_user
        self.own_audio = Address(host, self._audio.port)
        self.sip.local_sdp = sdp.offer(self.own_audio)
        self.sip.on_provisional, self.sip.on_answered = self._responded, self._answered
        self.ended = self.sip.ended
        self.speaker = Speaker(self.sip, self._audio, flow, contact, self._script, synthesise)
        self._tell_speaker, self.sip.on_change = self.sip.on_change, self._changed

    @property
    def is_briefed(self) -> bool:
        """Whether the PSAP has had the data in this call, or the whole message."""
        return self._takes_data or self.speaker.has_spoken

    async def place(self, answered: Callable[[], object]) -> Result:
        """Raises OSError. Whatever the result, the caller must `hang_up` sooner or later."""
        self._progress = Progress.of(answered, self._notification)
        self._notification = await self._progress.take()
        uri, via = self.contact.url.partition("?")[0], [self.contact.proxy]
        data = bundle.for_plain_invite(self.sip.local_sdp)
        if not self._plain:
            uri, via = bundle.service_urn(self._notification), [*via, self.contact.url]
            version, offer = self.contact.veds_version, self.sip.local_sdp
            data = bundle.for_invite(self._notification, version, self._caller_uri, offer, self._provider_id)
            self._sent[data.veds_id] = self._notification.revision
        async with asyncio.timeout(RING_TIMEOUT_S):
            routes = [loose_route(each) for each in via if each]
            response = await self.sip.invite(uri, routes, [*self._headers, *data.headers], data.body)
        self._note_acks(response)
        self._responded(response)
        if self._takes_data and (response.status < 300 or response.status in BUSY):
            result = Result(Verdict.DELIVERED, revision=self._acknowledged)
        else:
            result = await self._speak() if response.status < 300 else failure(response)
        if response.status >= 300:
            await self.hang_up()
        return result

    async def revise(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> bool:
        """Whether the PSAP got it in this call."""
        return (await self.tell(Progress.of(answered, notification))).verdict is Verdict.DELIVERED

    async def tell(self, progress: Progress) -> Result:
        """Give the newest revision in the open call: as data, and again if it could not be read, and then in words."""
        self._progress = progress
        for _ in range(2 if self._takes_data else 0):
            self._notification = await progress.take()
            revision, part = self._notification.revision, await self._send_data()
            if part is None and self.speaker.in_room:
                break  # a new call would take the place of this one, in which people are talking
            if part is None:
                return Result(Verdict.TRY_AGAIN, "the update was not taken")
            if await self._is_read(part):
                self._on_trust = 0 if part in self._acks else revision
                return Result(Verdict.DELIVERED, revision=revision)
        return await self._speak()

    async def hang_up(self) -> None:
        self._audio.close()
        await self.sip.hang_up()

    def _changed(self) -> None:
        self._tell_speaker()
        self.on_change()

    def _responded(self, response: SipMessage) -> None:
        if not self.response or response.status > 100:
            self.response = response
            self.on_response()

    def _answered(self, response: SipMessage) -> None:
        self._responded(response)
        self.on_answered()

    def _script(self, said: v1.PsapNotification) -> str:
        self._notification = said  # data that is asked for later must not be older than this
        return voice_script(said)

    async def _speak(self) -> Result:
        self._takes_data, self._acknowledged = False, 0
        self._progress.report(Stage.ANSWERED, "it has answered, and is being told in words")
        result = await self.speaker.speak(self._progress)
        if self._acknowledged > result.revision:
            return Result(Verdict.DELIVERED, revision=self._acknowledged)
        return result

    async def _is_read(self, part: str) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(ACK_WAIT_S):
                while part not in self._acks:
                    self._news.clear()
                    await self._news.wait()
        return self._acks.get(part, True)

    async def _send_data(self) -> str | None:
        """The content id of the VEDS part, if the INFO was accepted."""
        part = ""

        def build() -> bundle.Bundle:
            nonlocal part
            data = bundle.for_info(self._notification, self.contact.veds_version, self._caller_uri, self._provider_id)
            part, self._sent[data.veds_id] = data.veds_id, self._notification.revision
            if len(self._sent) > MAX_REMEMBERED_PARTS:
                oldest = next(iter(self._sent))
                del self._sent[oldest]
                self._acks.pop(oldest, None)
            return data

        return part if await self._send_info(build) else None

    async def _send_info(self, build: Callable[[], bundle.Bundle]) -> bool:
        # Built under the lock, so that an answer to send-data cannot bring an older revision after a newer.
        with suppress(OSError):
            async with asyncio.timeout(INFO_TIMEOUT_S), self._one_info_at_a_time:
                data = build()
                response = await self.sip.request("INFO", data.headers, data.body)
                self._note_acks(response)
                return response.status < 300
        return False

    def _note_acks(self, message: SipMessage) -> None:
        for part, received in control.acknowledgements(_control_blocks(message)).items():
            if (revision := self._sent.get(part)) is None:
                continue
            self._acks[part] = received
            self._news.set()
            if received:
                self._takes_data, self._acknowledged = True, max(self._acknowledged, revision)
                if revision == max(self._sent.values()):
                    self.speaker.stop()
            elif revision == self._on_trust:
                self._takes_data, self._on_trust = False, 0
                self._progress.retract(revision)

    def _on_info(self, request: SipMessage) -> SipMessage:
        if key := keys.key_in_info(request.get("Content-Type"), request.body):
            self.speaker.press(key)
            return request.reply(200, "OK")
        if request.get("Info-Package").lower() not in ("", bundle.PACKAGE.lower()):
            return request.reply(469, "Bad Info Package", [("Recv-Info", "" if self._plain else bundle.PACKAGE)])
        self._note_acks(request)
        asked = control.requests(_control_blocks(request))
        if ("send-data", "VEDS") in asked:
            self._agent.after_responding(self._send_data)
        if refused := [action for action, datatype in asked if (action, datatype) != ("send-data", "VEDS")]:
            reference = request.get("Call-Info").partition("<cid:")[2].partition(">")[0]
            self._agent.after_responding(
                lambda: self._send_info(lambda: bundle.for_control(control.build_refusal(reference, refused)))
            )
        return request.reply(200, "OK")


def _control_blocks(message: SipMessage) -> list[bytes]:
    return multipart.find(message.get("Content-Type"), message.body, control.CONTROL_TYPE) if message.body else []
