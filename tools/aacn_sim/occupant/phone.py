"""The vehicle's telephone: an NG-ACN test call (RFC 8148), fresh data on request, and a call-back."""

import asyncio
import itertools
import ssl
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from urllib.parse import quote

from aacn import v1
from aacn.calls.table7_filter import to_table7
from aacn.calls.timestamps import stamp
from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.agent import UserAgent
from aacn.sip.call import Call
from aacn.sip.incoming import IncomingCall
from aacn.sip.media import sdp
from aacn.sip.media.keys import Packet
from aacn.sip.media.rtp import AudioStream
from aacn.sip.media.speech import Speech
from aacn.sip.message import SipMessage
from aacn.sip.ng911 import bundle, control
from aacn.sip.session import Session
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop
from aacn_sim.occupant.voice import utterances
from aacn_sim.psap.calls.hearing import SILENCE, Hearing

VEDS_VERSION = "3.1"
ANSWER_WITHIN_S = 15
GOODBYE_WITHIN_S = 2
PAUSE_S = 4
_VEHICLE = v1.Provider(name="Simulated vehicle")


@dataclass(frozen=True)
class Step:
    at: float
    """Unix time, in seconds."""
    what: str


def gateway_hop(text: str) -> Hop:
    """From HOST:PORT or a SIP URI. By TCP unless it says otherwise, since the data does not fit a datagram."""
    try:
        hop = Hop.of(text if text.lower().startswith(("sip:", "sips:")) else f"sip:{text}")
    except ValueError:
        raise InputError("--sip takes HOST:PORT or a SIP URI, such as sip:127.0.0.1:5060 or sips:HOST:5061") from None
    return Hop(hop.transport or "TCP", hop.host, hop.port)


class Occupant:
    """Give `note` each of the vehicle's reports. `run` dials after the first, and every call is a test."""

    def __init__(self, vehicle_id: str, gateway: Hop, tls: ssl.SSLContext | None = None) -> None:
        self.vehicle_id = vehicle_id
        self.steps: list[Step] = []
        self.answered = False
        self.heard = False
        """Something other than silence has come down the line."""
        self.failure: str | None = None
        """Why the call was not answered."""
        self._gateway, self._tls = gateway, tls
        self._uri = f"sip:{quote(vehicle_id, safe='')}@vehicle.invalid"
        self._report = v1.CrashReport()
        self._crashed = asyncio.Event()
        self._agent = UserAgent()
        self._line: Session | None = None
        self._hearing = Hearing(PAUSE_S)

    @property
    def has_crashed(self) -> bool:
        return self._crashed.is_set()

    def note(self, report: v1.CrashReport) -> None:
        self._report = report
        self._crashed.set()

    async def run(self, stay_s: float, dial_after_s: float = 0) -> None:
        """Hang up `stay_s` after the answer. If the line drops before that, wait for a call-back."""
        voice, in_words = await utterances()
        await self._crashed.wait()
        await asyncio.sleep(dial_after_s)
        with closing(self._agent.transport):
            try:
                flow = await self._agent.transport.flow(self._gateway, self._tls)
                await self._agent.transport.listen(Address(flow.local.host, 0))
                with closing(AudioStream(flow.local.host)) as audio:
                    if await self._dial(flow, Address(flow.local.host, audio.port)):
                        self._tell("speaks" if in_words else "beeps SOS, since espeak-ng is not installed")
                        audio.listen(self._hear)
                        with suppress(TimeoutError):
                            async with asyncio.timeout(stay_s):
                                await self._talk(audio, voice)
            except OSError as error:
                self._fail(f"the gateway does not answer ({error.strerror or str(error) or 'timed out'})")
            finally:
                await self._hang_up()

    async def _dial(self, flow: Flow, audio: Address) -> bool:
        call = Call(self._agent, flow, f"<{self._uri}>", tls=self._tls, credentials=None, on_info=self._on_info)
        self._line, call.local_sdp, data = call, sdp.offer(audio), self._data()
        invite = bundle.for_invite(data, VEDS_VERSION, self._uri, call.local_sdp)
        self._tell("dials in")
        async with asyncio.timeout(ANSWER_WITHIN_S):
            response = await call.invite(bundle.service_urn(data), [], invite.headers, invite.body)
        if response.status >= 300:
            self._fail(f"the gateway answered {response.status} {response.phrase[:80]}")
            return False
        self.answered = True
        acknowledged = control.acknowledges(_control_blocks(response), invite.veds_id)
        self._tell(f"is answered{', and the data acknowledged' if acknowledged else ''}")
        self._take(call)
        self._agent.on_invite = lambda request, way: self._on_call_back(request, way, audio)
        return True

    def _take(self, line: Session) -> None:
        async def watch() -> None:
            await line.ended.wait()
            if self._line is line:
                self._tell("has lost the line, and waits for a call-back")

        self._line, line.on_info = line, self._on_info
        self._agent.transport.spawn(watch())

    def _on_call_back(self, invite: SipMessage, flow: Flow, audio: Address) -> SipMessage | None:
        if self._line and not self._line.ended.is_set():
            return invite.reply(486, "Busy Here")
        call = IncomingCall(self._agent, flow, invite)
        if call.answer(audio, headers=[("Recv-Info", bundle.PACKAGE)]):
            self._tell("answers a call-back")
            self._take(call)
        else:
            call.refuse(488, "Not Acceptable Here")
        return None

    def _on_info(self, info: SipMessage) -> SipMessage:
        if any(action == "send-data" for action, _ in control.requests(_control_blocks(info))):
            self._agent.after_responding(self._send_data)
        return info.reply(200, "OK")

    async def _send_data(self) -> None:
        data = self._data()
        if data.HasField("location"):
            data.location.fix_time.CopyFrom(stamp(time.time()))
        update = bundle.for_info(data, VEDS_VERSION, self._uri)
        if self._line and (await self._line.request("INFO", update.headers, update.body)).status < 300:
            self._tell("is asked for fresh data, and the vehicle sends it")

    def _data(self) -> v1.PsapNotification:
        """VEDS holds Table 7. The rest goes over MQTT."""
        reported = v1.ReportedCrash(incident_id=self._report.event_id, report=self._report)
        data = to_table7(reported, self._report.severity, _VEHICLE)
        data.test, data.revision = True, self._report.sequence
        return data

    async def _talk(self, audio: AudioStream, voice: list[Speech]) -> None:
        """The pauses are sent too, since a line that falls silent may be taken for lost."""

        def listener() -> sdp.Listener | None:
            return self._line.media.listener if self._line and not self._line.ended.is_set() else None

        for speech in itertools.cycle(voice):
            if await audio.play(speech, listener):
                await audio.play(Speech.silence(PAUSE_S), listener)
            else:  # on hold, or waiting for a call-back
                await asyncio.sleep(0.1)

    def _hear(self, packet: Packet, _host: str) -> None:
        if not self.heard and packet.payload_type in SILENCE:
            self._hearing.hear(packet.payload_type, packet.payload)
            if self._hearing.speaking:
                self.heard = True
                self._tell("hears the other end")

    async def _hang_up(self) -> None:
        line, self._line = self._line, None
        if line and not line.ended.is_set() and not self.failure:
            self._tell("hangs up")
        if line:
            with suppress(TimeoutError):
                await asyncio.wait_for(line.hang_up(), GOODBYE_WITHIN_S)

    def _fail(self, cause: str) -> None:
        self.failure = cause
        self._tell(f"gets no line: {cause}")

    def _tell(self, what: str) -> None:
        self.steps.append(Step(time.time(), what))


def _control_blocks(message: SipMessage) -> list[bytes]:
    return multipart.find(message.get("Content-Type"), message.body, control.CONTROL_TYPE)
