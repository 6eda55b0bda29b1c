"""One NG9-1-1 call about one incident (RFC 8148): data if the PSAP takes it, and speech if not."""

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
from aacn.sip.media import sdp
from aacn.sip.media.rtp import AudioStream
from aacn.sip.media.speech import synthesise
from aacn.sip.message import SipMessage
from aacn.sip.ng911 import bundle, control
from aacn.sip.ng911.provider_info import dialable
from aacn.sip.transport import Flow
from aacn.sip.uri import loose_route
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.psap import Contact

RING_TIMEOUT_S = 60
INFO_TIMEOUT_S = 4
_BUSY = (486, 600, 603)
_WORTH_REPEATING = (408, 480, 500, 502, 503, 504)


class Ng911Call:
    def __init__(
        self,
        agent: UserAgent,
        flow: Flow,
        contact: Contact,
        tls: ssl.SSLContext | None,
        notification: v1.PsapNotification,
    ) -> None:
        self._agent = agent
        self._contact = contact
        self._notification = notification
        self._takes_data = False
        self._one_info_at_a_time = asyncio.Lock()
        self._audio = AudioStream(flow.local.host)
        host, number = agent.host(flow), dialable(notification.provider.callback)
        self._caller_uri = f"sip:{contact.username or number or 'aacn'}@{f'[{host}]' if ':' in host else host}"
        name = "".join(each for each in notification.provider.name if each.isprintable() and each not in '"\\')
        credentials = Credentials(contact.username, contact.secret) if contact.username and contact.secret else None
        self._call = Call(
            agent, flow, f'"{name}" <{self._caller_uri}>', tls=tls, credentials=credentials, on_info=self._on_info
        )
        self._call.local_sdp = sdp.offer(Address(host, self._audio.port))
        self.ended = self._call.ended

    async def place(self, answered: Callable[[], object]) -> Result:
        """Raises OSError. Whatever the result, the caller must `hang_up` sooner or later."""
        urn = bundle.service_urn(self._notification)
        routes = [loose_route(uri) for uri in (self._contact.proxy, self._contact.url) if uri]
        data = bundle.for_invite(self._notification, self._contact.veds_version, self._caller_uri, self._call.local_sdp)
        async with asyncio.timeout(RING_TIMEOUT_S):
            response = await self._call.invite(urn, routes, data.headers, data.body)
            if response.status == 415:  # so old that it cannot even ignore the data
                response = await self._call.invite(
                    urn, routes, [("Content-Type", "application/sdp")], self._call.local_sdp
                )
        self._takes_data = control.acknowledges(_parts(response, control.CONTROL_TYPE), data.veds_id)
        if response.status >= 300:
            await self.hang_up()
            return Result(Verdict.DELIVERED) if self._takes_data and response.status in _BUSY else _failure(response)
        if self._takes_data:
            return Result(Verdict.DELIVERED)
        answered()
        self._call.remote_sdp = next(iter(_parts(response, "application/sdp")), b"")
        return await self._speak()

    async def revise(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> bool:
        """Whether the PSAP got it in this call."""
        self._notification = notification
        if not self._takes_data:
            answered()
            return (await self._speak()).verdict is Verdict.DELIVERED
        return await self._send_data()

    async def hang_up(self) -> None:
        self._audio.close()
        await self._call.hang_up()

    async def _speak(self) -> Result:
        speech = await synthesise(voice_script(self._notification))
        if speech is None:
            return Result(Verdict.NEEDS_VOICE, "it takes no data, and espeak-ng is not there to speak")
        if await self._audio.play(speech, lambda: None if self.ended.is_set() else sdp.listener(self._call.remote_sdp)):
            return Result(Verdict.DELIVERED)
        return Result(Verdict.NEEDS_VOICE, "it takes no data, and did not hear the message to its end")

    async def _send_data(self) -> bool:
        return await self._send_info(
            lambda: bundle.for_info(self._notification, self._contact.veds_version, self._caller_uri)
        )

    async def _send_info(self, build: Callable[[], bundle.Bundle]) -> bool:
        # Built under the lock, so that an answer to send-data cannot bring an older revision after a newer.
        with suppress(OSError):
            async with asyncio.timeout(INFO_TIMEOUT_S), self._one_info_at_a_time:
                data = build()
                return (await self._call.request("INFO", data.headers, data.body)).status < 300
        return False

    def _on_info(self, request: SipMessage) -> SipMessage:
        if request.get("Info-Package").lower() not in ("", bundle.PACKAGE.lower()):
            return request.reply(469, "Bad Info Package", [("Recv-Info", bundle.PACKAGE)])
        asked = control.requests(_parts(request, control.CONTROL_TYPE))
        if ("send-data", "VEDS") in asked:
            self._agent.transport.spawn(self._send_data())
        if refused := [action for action, datatype in asked if (action, datatype) != ("send-data", "VEDS")]:
            reference = request.get("Call-Info").partition("<cid:")[2].partition(">")[0]
            self._agent.transport.spawn(
                self._send_info(lambda: bundle.for_control(control.build_refusal(reference, refused)))
            )
        return request.reply(200, "OK")


def _parts(message: SipMessage, content_type: str) -> list[bytes]:
    return multipart.find(message.get("Content-Type"), message.body, content_type)


def _failure(response: SipMessage) -> Result:
    seconds = response.get("Retry-After").partition(";")[0].partition("(")[0].strip()
    verdict = Verdict.TRY_AGAIN if response.status in _WORTH_REPEATING else Verdict.REFUSED
    return Result(verdict, f"SIP {response.status}", float(seconds) if seconds.isdecimal() else 0)
