"""A real voice_exchange in this process, and a telephone that sends a tone and says which tones it hears.

    async with running_exchange() as (client, address), Telephone(440) as car:
        leg = await car.join(client, "incident-1", v1.PARTY_VEHICLE)
        await eventually(lambda: car.hears() == {1000})

Behind SIP, put `car.port` into the SDP and call `car.send_to(host, port)` with what the other side's SDP names.
"""

import asyncio
import secrets
import struct
import time
from collections import deque
from contextlib import asynccontextmanager

import numpy as np
from pylibsrtp import Policy, Session

from aacn import v1
from aacn.rpc.voice_client import connect_to_voice
from aacn.runtime.settings import Settings
from aacn.sip.media import g711
from tests.waiting import eventually, running
from voice_exchange.api import serve_api
from voice_exchange.switchboard import Switchboard

LOOPBACK = "127.0.0.1"
TONES_HZ = (440, 700, 1000, 1300, 1700)
"""What `hears` listens for, unless it is told otherwise."""
HEARD_FRAMES = 25


@asynccontextmanager
async def running_exchange(*, speaking=True, **settings):
    """Yields a VoiceClient that is up, and the exchange's Address. It takes any settings."""
    chosen = Settings(**{"voice_listen": f"{LOOPBACK}:0", **settings})
    switchboard = Switchboard(chosen.voice_max_rooms, chosen.voice_unattended_s)
    async with (
        serve_api(switchboard, chosen) as address,
        running(switchboard.run()),
        connect_to_voice(Settings(voice_address=str(address)), speaking=speaking) as client,
        running(client.run()),
    ):
        await eventually(lambda: client.is_up)
        yield client, address


def tone(hz, count, start=0):
    return (6000 * np.sin(2 * np.pi * hz * np.arange(start, start + count) / g711.RATE_HZ)).astype("<i2")


def tones_in(frames, among=TONES_HZ):
    """Those that last through most of the frames of 160 samples, which speech does not."""
    if len(frames) < HEARD_FRAMES:
        return set()
    audio = np.array(frames, float)
    waves = np.exp(2j * np.pi * np.outer(np.arange(g711.FRAME_SAMPLES), among) / g711.RATE_HZ)
    levels = 2 * np.abs(audio @ waves) / g711.FRAME_SAMPLES
    pure = levels**2 / 2 > 0.2 * (audio**2).mean(axis=1, keepdims=True)
    return {hz for hz, share in zip(among, ((levels > 1500) & pure).mean(axis=0), strict=True) if share > 0.6}


def _decoding(law):
    """By inverting the encoder of aacn.sip, which shares nothing with the exchange's."""
    samples = np.arange(-32768, 32768, 4)
    codes = np.array([law(int(each)) for each in samples])
    return np.bincount(codes, samples, 256) / np.maximum(np.bincount(codes, minlength=256), 1)


_DECODING = {payload_type: _decoding(law) for payload_type, law in g711.LAWS.items()}


class Telephone(asyncio.DatagramProtocol):
    """With `hz` 0 it sends silence, and with None nothing. `hz` may be changed at any time."""

    def __init__(self, hz, *, payload_type=0, packet_ms=20, host=LOOPBACK):
        self.hz, self.payload_type, self.host = hz, payload_type, host
        self.key = secrets.token_bytes(30)
        self.frames = deque(maxlen=HEARD_FRAMES)
        self.packets = 0
        self._samples = 8 * packet_ms
        self._to = self._inbound = self._outbound = None
        self._source, self._sequence, self._timestamp = secrets.randbits(32), secrets.randbits(15), 0

    async def __aenter__(self):
        loop = asyncio.get_running_loop()
        self._transport, _ = await loop.create_datagram_endpoint(lambda: self, local_addr=(self.host, 0))
        self.port = self._transport.get_extra_info("sockname")[1]
        self._talking = asyncio.create_task(self._talk())
        return self

    async def __aexit__(self, *_):
        self._talking.cancel()
        self._transport.close()

    def peer(self, **changes):
        fields = {"host": self.host, "port": self.port, "payload_type": self.payload_type, "key_types": [101]}
        return v1.RtpPeer(**{**fields, "signalling_host": self.host, **changes})

    def send_to(self, host, port):
        self._to = (host, port)

    def encrypt(self, suite, their_key):
        """Ours is `key`."""
        profile = getattr(Policy, f"SRTP_PROFILE_AES128_CM_SHA1_{suite[-2:]}")
        self._outbound = Session(Policy(self.key, Policy.SSRC_ANY_OUTBOUND, srtp_profile=profile))
        self._inbound = Session(Policy(their_key, Policy.SSRC_ANY_INBOUND, srtp_profile=profile))

    async def join(self, client, incident_id, party, *, suite="", **opening):
        """Take a seat with no SIP. Returns the VoiceLeg."""
        leg = await client.join(v1.Opening(incident_id=incident_id, party=party, **{"connect_after_s": 600, **opening}))
        if suite:
            self.encrypt(suite, leg.seat.srtp_key)
        leg.connect(self.peer(srtp_suite=suite, srtp_key=self.key if suite else b""))
        self.send_to(leg.seat.host, leg.seat.port)
        return leg

    def hears(self, among=TONES_HZ):
        """The tones in the last half second that it was sent."""
        return tones_in(self.frames, among)

    def hears_sound(self):
        return any(np.abs(frame).max() > 1000 for frame in self.frames)

    def press(self, key, payload_type=101):
        self._timestamp += 1
        for end, duration in [(0, 160), (0, 320), *[(0x80, 480)] * 3]:
            self._send(payload_type, struct.pack("!BBH", "0123456789*#ABCD".index(key), end | 10, duration))

    def datagram_received(self, data, _source):
        data = self._inbound.unprotect(data) if self._inbound else data
        self.packets += 1
        if data[1] & 0x7F == self.payload_type and len(data) == 12 + g711.FRAME_SAMPLES:
            self.frames.append(_DECODING[self.payload_type][np.frombuffer(data[12:], np.uint8)])

    def _send(self, payload_type, payload):
        self._sequence = (self._sequence + 1) % 2**16
        packet = struct.pack("!BBHII", 0x80, payload_type, self._sequence, self._timestamp, self._source) + payload
        self._transport.sendto(self._outbound.protect(packet) if self._outbound else packet, self._to)

    async def _talk(self):
        due = time.monotonic()
        while True:
            if self._to and self.hz is not None:
                samples = tone(self.hz, self._samples, self._timestamp).tolist()
                self._send(self.payload_type, g711.encode(samples, self.payload_type))
            self._timestamp += self._samples
            due += self._samples / g711.RATE_HZ
            await asyncio.sleep(due - time.monotonic())
