"""The audio of a SIP call: G.711 in RTP (RFC 3550) or in SRTP (RFC 3711)."""

import asyncio
import secrets
import socket
import struct
from collections import deque

import pylibsrtp
from aiortc.rtp import RtpPacket, is_rtcp
from pylibsrtp import Policy, Session

from aacn import v1
from aacn.errors import InputError
from aacn.sip.media import sdes
from aacn.sip.media.g711 import FRAME_SAMPLES
from aacn.sip.media.keys import key_in_event
from aacn.sip.media.rtp import sequence_numbers
from voice_exchange import g711, metrics
from voice_exchange.latch import Latch, Source
from voice_exchange.line import Line

MAX_DATAGRAM_BYTES = 4096
"""Half a second of G.711."""
MAX_UNREAD_NEWS = 100
READS_AT_ONCE = 16

_HEADER = struct.Struct("!BBHII")
_PROFILES = dict(
    zip(sdes.SUITES, (Policy.SRTP_PROFILE_AES128_CM_SHA1_80, Policy.SRTP_PROFILE_AES128_CM_SHA1_32), strict=True)
)


def parse(datagram: bytes) -> RtpPacket | None:
    """None for what is not RTP."""
    try:
        return None if is_rtcp(datagram) else RtpPacket.parse(datagram)
    except ValueError:
        return None


class RtpLine(Line):
    """It owns the socket, until `close`."""

    def __init__(self, bound: socket.socket) -> None:
        super().__init__()
        self.key = secrets.token_bytes(sdes.KEY_BYTES)
        self._socket = bound
        self._peer = v1.RtpPeer()
        self._latch: Latch | None = None
        self._inbound: Session | None = None
        self._outbound: Session | None = None
        self._presses: deque[tuple[int, int]] = deque(maxlen=16)
        self._timestamp = secrets.randbits(31)
        self._begin_stream()
        asyncio.get_running_loop().add_reader(bound.fileno(), self._read)

    def connect(self, peer: v1.RtpPeer) -> None:
        """Raises InputError for a peer that we cannot talk to."""
        latch, suite = Latch(peer), peer.srtp_suite
        if peer.payload_type not in g711.CODECS:
            raise InputError(f"the payload type {peer.payload_type} is not G.711")
        if suite and (suite not in _PROFILES or len(peer.srtp_key) != sdes.KEY_BYTES):
            raise InputError(f"SRTP needs a key of {sdes.KEY_BYTES} bytes, and {' or '.join(sdes.SUITES)}")
        if not self._latch or (latch.named, latch.hosts) != (self._latch.named, self._latch.hosts):
            self._latch = latch
        if (suite, peer.srtp_key) != (self._peer.srtp_suite, self._peer.srtp_key):
            self._inbound = _session(suite, peer.srtp_key, Policy.SSRC_ANY_INBOUND)
        if suite != self._peer.srtp_suite:
            self._outbound = _session(suite, self.key, Policy.SSRC_ANY_OUTBOUND)
            self._begin_stream()  # under the same key, the old stream's numbers must not come again
        self._peer = peer

    def send(self, frame: g711.Samples) -> None:
        self._timestamp = (self._timestamp + FRAME_SAMPLES) % 2**32
        destination = self._latch and self._latch.destination
        if not destination or self._peer.on_hold:
            self._marker = 0x80
            return
        payload_type = self._peer.payload_type
        header = _HEADER.pack(0x80, self._marker | payload_type, next(self._numbers), self._timestamp, self._source)
        packet, self._marker = header + g711.encode(frame, payload_type), 0
        try:
            self._socket.sendto(self._outbound.protect(packet) if self._outbound else packet, destination)
        except (OSError, pylibsrtp.Error):
            metrics.DROPPED.labels("unsent").inc()

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket.fileno())
        self._socket.close()

    def _begin_stream(self) -> None:
        self._source, self._marker = secrets.randbits(32), 0x80
        self._numbers = sequence_numbers()

    def _read(self) -> None:
        for _ in range(READS_AT_ONCE):
            try:
                datagram, source = self._socket.recvfrom(MAX_DATAGRAM_BYTES + 1)
            except OSError:
                return
            if reason := self._take(datagram, source[:2]):
                metrics.DROPPED.labels(reason).inc()

    def _take(self, datagram: bytes, source: Source) -> str:
        """Returns why not, if not."""
        if not self._latch:
            return "early"
        if not self._latch.admits(source):
            return "stranger"
        if len(datagram) > MAX_DATAGRAM_BYTES:
            return "malformed"
        if self._inbound:
            try:
                datagram = self._inbound.unprotect(datagram)
            except (pylibsrtp.Error, ValueError):
                return "unauthentic"
        if not (packet := parse(datagram)):
            return "malformed"
        self._latch.hold(source)
        self.packets += 1
        self.playout.add(packet)
        if packet.payload_type in g711.CODECS:
            self.audio_packets += 1
        elif packet.payload_type in self._peer.key_types:
            return self._note_key(packet)
        return ""

    def _note_key(self, packet: RtpPacket) -> str:
        press = (packet.ssrc, packet.timestamp)  # all packets of one press have the time of its start (RFC 4733)
        if press not in self._presses and (key := key_in_event(packet.payload)):
            if self.news.qsize() >= MAX_UNREAD_NEWS:
                return "too_many_keys"
            self._presses.append(press)
            self.news.put_nowait(v1.JoinResponse(key=key))
        return ""


def _session(suite: str, key: bytes, direction: int) -> Session | None:
    return Session(Policy(key=key, ssrc_type=direction, srtp_profile=_PROFILES[suite])) if suite else None
