"""Calls to a PSAP that takes only voice. The peer shares no code with the bridge."""

import asyncio
import re
import shutil
import struct
import subprocess
import time
from collections import namedtuple

import numpy as np
import pytest
from scipy import signal

from aacn import v1
from aacn.calls.voice_script import voice_script
from aacn.runtime.address import Address
from aacn.sip.media import rtp
from psap_bridge.channels import ng911_call
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.psap import Contact
from tests.samples.psap import G711_LEVELS, notification
from tests.waiting import eventually

needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
Packet = namedtuple("Packet", "flags marked_type sequence timestamp source payload arrived_s port")


def header(message, name):
    return re.search(rf"^{name}: (.*)\r$", message, re.MULTILINE)[1]


class Ear(asyncio.DatagramProtocol):
    def __init__(self):
        self.packets = []

    def datagram_received(self, data, addr):
        self.packets.append(Packet(*struct.unpack("!BBHII", data[:12]), data[12:], time.monotonic(), addr[1]))


class LegacyPsap(asyncio.DatagramProtocol):
    def __init__(self, audio_port, packets):
        self.audio_port, self.packets = audio_port, packets
        self.payload_type, self.invites_to_drop = 0, 0
        self.received = []

    def connection_made(self, transport):
        self.transport = transport
        self.address = f"127.0.0.1:{transport.get_extra_info('sockname')[1]}"
        self.uri = f"sip:psap@{self.address};transport=udp"

    def datagram_received(self, data, addr):
        self.caller = addr
        self.received.append(message := data.decode())
        if message.startswith("INVITE") and len(self.got("INVITE")) > self.invites_to_drop:
            self.answer()
        elif message.startswith("BYE"):
            self._send("SIP/2.0 200 OK", self._echo(message, "To"))

    def got(self, start):
        return [message for message in self.received if message.startswith(start)]

    def answer(self):
        invite = self.got("INVITE")[-1]
        body = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
        body += f"m=audio {self.audio_port} RTP/AVP {self.payload_type}\r\n"
        own = [f"To: {header(invite, 'To')};tag=psap", f"Contact: <{self.uri}>", "Content-Type: application/sdp"]
        self._send("SIP/2.0 200 OK", self._echo(invite) + own, body)

    def hang_up(self):
        invite = self.got("INVITE")[-1]
        lines = [f"Via: SIP/2.0/UDP {self.address};branch=z9hG4bKbye", "CSeq: 1 BYE", f"To: {header(invite, 'From')}"]
        lines += [f"From: {header(invite, 'To')};tag=psap", f"Call-ID: {header(invite, 'Call-ID')}"]
        self._send(f"BYE {header(invite, 'Contact').strip('<>')} SIP/2.0", lines)

    def _echo(self, request, *more):
        return [f"{name}: {header(request, name)}" for name in ("Via", "From", "Call-ID", "CSeq", *more)]

    def _send(self, start, lines, body=""):
        message = "\r\n".join([start, *lines, f"Content-Length: {len(body)}", "", body])
        self.transport.sendto(message.encode(), self.caller)


@pytest.fixture
async def psap():
    bind, local = asyncio.get_running_loop().create_datagram_endpoint, ("127.0.0.1", 0)
    audio, ear = await bind(Ear, local)
    sip, peer = await bind(lambda: LegacyPsap(audio.get_extra_info("sockname")[1], ear.packets), local)
    yield peer
    sip.close()
    audio.close()


@pytest.fixture
async def call(psap):
    async with sip_calls(Address("127.0.0.1", 0), None, 30) as calls:
        channel = Ng911(calls, Contact(psap.uri))
        yield lambda **changes: asyncio.create_task(channel.send(notification(**changes), answered=lambda: None))


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(rtp, "FRAME_S", 0.0005)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(ng911_call, "voice_script", lambda _: "Crash.")


def espeak_at_8_khz(text):
    wav = subprocess.run(["espeak-ng", "--stdout", "-v", "en-us", "-s", "165", text], capture_output=True, check=True)
    return signal.resample_poly(np.frombuffer(wav.stdout[44:], "<i2").astype(float), 160, 441)


def likeness(heard, spoken):
    """The peak correlation, at twice the rate, since the delay is no whole number of samples."""
    heard, spoken = (signal.resample_poly(each, 2, 1) for each in (heard, spoken))
    return signal.correlate(heard, spoken).max() / np.linalg.norm(heard) / np.linalg.norm(spoken)


@needs_espeak
@pytest.mark.parametrize("law", [0, 8])
async def test_the_audio_decodes_to_the_whole_script(psap, call, hurried, law):
    psap.payload_type = law
    vehicle = v1.Vehicle(make='</x>&"\r\n[[a]]', model="Camry")
    assert (await call(vehicle=vehicle)).verdict is Verdict.DELIVERED
    spoken = espeak_at_8_khz(voice_script(notification(vehicle=vehicle)))
    await eventually(lambda: len(psap.packets) >= len(spoken) // 160, within_s=5)

    heard = np.array([G711_LEVELS[law][code] for packet in psap.packets for code in packet.payload], float)
    assert {packet.marked_type & 0x7F for packet in psap.packets} == {law}
    assert likeness(heard, spoken) > 0.97
    assert likeness(heard, espeak_at_8_khz(voice_script(notification(location=None)))) < 0.5


@needs_espeak
async def test_packets_are_numbered_and_never_ahead_of_the_clock(psap, call, brief):
    began_s = time.monotonic()
    await call()
    first, *rest = psap.packets
    offered_port = int(re.search(r"m=audio (\d+)", psap.got("INVITE")[0])[1])
    assert (first.flags, first.marked_type, first.port) == (0x80, 0x80, offered_port)
    assert len(rest) > 20
    for number, packet in enumerate(rest, 1):
        assert (packet.flags, packet.marked_type, packet.source, len(packet.payload)) == (0x80, 0, first.source, 160)
        assert (packet.sequence - first.sequence) % 2**16 == number
        assert (packet.timestamp - first.timestamp) % 2**32 == number * 160
        assert packet.arrived_s - began_s >= number * 0.02


def test_audio_is_offered_on_an_even_port():
    for _ in range(20):
        stream = rtp.AudioStream("127.0.0.1")
        stream.close()
        assert stream.port % 2 == 0


@needs_espeak
async def test_a_cancellation_is_spoken_in_the_open_call_which_then_ends(psap, call, brief, hurried):
    await call()
    assert (await call(revision=2, status=v1.STATUS_CANCELLED)).verdict is Verdict.DELIVERED
    await eventually(lambda: psap.got("BYE"))
    assert len({header(invite, "Call-ID") for invite in psap.got("INVITE")}) == 1
    assert sum(packet.marked_type >> 7 for packet in psap.packets) == 2
    assert set(np.diff([packet.sequence for packet in psap.packets]) % 2**16) == {1}


async def test_without_espeak_a_person_must_call(psap, call, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (await call()).verdict is Verdict.NEEDS_VOICE
    await eventually(lambda: psap.got("BYE"))
    assert not psap.packets


@needs_espeak
async def test_after_an_early_bye_a_person_must_call(psap, call):
    result = call()
    await eventually(lambda: psap.packets)
    psap.hang_up()
    assert (await result).verdict is Verdict.NEEDS_VOICE
    await eventually(lambda: psap.got("SIP/2.0 200"))


@needs_espeak
async def test_without_a_common_codec_a_person_must_call(psap, call, brief):
    psap.payload_type = 18
    assert (await call()).verdict is Verdict.NEEDS_VOICE
    assert not psap.packets


@needs_espeak
async def test_a_lost_invite_is_sent_again_unchanged(psap, call, brief, hurried):
    psap.invites_to_drop = 1
    assert (await call()).verdict is Verdict.DELIVERED
    assert psap.got("INVITE")[0] == psap.got("INVITE")[1]


@needs_espeak
async def test_a_repeated_200_is_acknowledged_again_and_the_message_spoken_once(psap, call, brief):
    result = call()
    await eventually(lambda: psap.packets)
    psap.answer()
    assert (await result).verdict is Verdict.DELIVERED
    await eventually(lambda: len(psap.got("ACK")) >= 2)
    assert len(set(psap.got("ACK"))) == 1
    assert sum(packet.marked_type >> 7 for packet in psap.packets) == 1
    assert not psap.got("BYE")
