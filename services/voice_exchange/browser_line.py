"""The audio of an operator's browser: WebRTC, by aiortc. It is G.711 too, which every browser has (RFC 7874)."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import av
from aiortc import (
    MediaStreamTrack,
    RTCConfiguration,
    RTCIceServer,
    RTCPeerConnection,
    RTCRtpSender,
    RTCSessionDescription,
)
from aiortc.rtcicetransport import parse_stun_turn_uri
from aiortc.rtp import RtpPacket

from aacn.errors import InputError
from aacn.runtime.settings import Settings
from aacn.sip.media.g711 import FRAME_SAMPLES, RATE_HZ
from voice_exchange import g711, metrics
from voice_exchange.aiortc_internals import divert_packets, listen_on
from voice_exchange.line import Line

MAX_OFFER_CHARACTERS = 32_768
MAX_CANDIDATES = 20
MAX_UNSENT_FRAMES = 10
PCMU = 0


def ice_servers(settings: Settings) -> list[RTCIceServer]:
    for url in settings.voice_ice_urls:
        try:
            parse_stun_turn_uri(url)
        except ValueError:
            raise InputError("AACN_VOICE_ICE_URLS: each looks like stun:HOST:PORT or turn:HOST:PORT") from None
    password = settings.voice_ice_password
    return [RTCIceServer(url, settings.voice_ice_username, password) for url in settings.voice_ice_urls]


class _Outgoing(MediaStreamTrack):
    kind = "audio"

    def __init__(self) -> None:
        super().__init__()
        self.packets: asyncio.Queue[av.Packet[Any]] = asyncio.Queue(MAX_UNSENT_FRAMES)

    async def recv(self) -> "av.Packet[Any]":
        return await self.packets.get()


class BrowserLine(Line):
    """It owns the socket, until `close`."""

    def __init__(self, bound: socket.socket, hosts: Sequence[str], servers: list[RTCIceServer]) -> None:
        super().__init__()
        self.on_connected: Callable[[], object] = lambda: None
        self.on_failed: Callable[[], object] = lambda: None
        self._socket = bound
        self._reaches_out = bool(servers)
        self._timestamp = 0
        self._outgoing = _Outgoing()
        # An empty list, since with None aiortc asks a public STUN server.
        self._connection = RTCPeerConnection(RTCConfiguration(iceServers=servers))
        self._connection.on("connectionstatechange", self._note_state)
        transceiver = self._connection.addTransceiver(self._outgoing)
        codecs = RTCRtpSender.getCapabilities("audio").codecs
        transceiver.setCodecPreferences([each for each in codecs if each.mimeType == "audio/PCMU"])
        listen_on(transceiver, bound, hosts)
        divert_packets(transceiver.receiver, self._take)

    async def answer(self, offer: str) -> str:
        if len(offer) > MAX_OFFER_CHARACTERS:
            raise InputError(f"the browser's offer has more than {MAX_OFFER_CHARACTERS} characters")
        lines = offer.splitlines()
        if [line.split(" ")[0] for line in lines if line.startswith("m=")] != ["m=audio"]:
            raise InputError("the browser's offer must have one audio stream, and no other")
        try:
            await self._connection.setRemoteDescription(RTCSessionDescription(self._pruned(lines), "offer"))
            await self._connection.setLocalDescription(await self._connection.createAnswer())
        except Exception as error:  # aiortc's parser raises whatever it runs into
            raise InputError(f"the browser's offer cannot be used: {str(error)[:200] or 'it is malformed'}") from None
        return self._connection.localDescription.sdp

    def send(self, frame: g711.Samples) -> None:
        packet = av.Packet(g711.encode(frame, PCMU))
        packet.pts, packet.time_base = self._timestamp, Fraction(1, RATE_HZ)
        self._timestamp += FRAME_SAMPLES
        try:
            self._outgoing.packets.put_nowait(packet)
        except asyncio.QueueFull:
            metrics.DROPPED.labels("unsent").inc()

    async def close(self) -> None:
        self._socket.close()
        await self._connection.close()

    def _pruned(self, lines: list[str]) -> str:
        """We wait for the browser's checks, which show its address. So no mDNS name needs resolving, and an offer
        cannot aim our packets anywhere. Only from behind NAT, with STUN or TURN, must we send first.
        """
        candidates = [line for line in lines if line.startswith("a=candidate:") and ".local " not in line]
        others = [line for line in lines if line and not line.startswith(("a=candidate:", "a=end-of-candidates"))]
        return "\r\n".join([*others, *(candidates[:MAX_CANDIDATES] if self._reaches_out else []), ""])

    def _take(self, packet: RtpPacket) -> None:
        self.packets += 1
        self.audio_packets += packet.payload_type in g711.CODECS
        self.playout.add(packet)

    def _note_state(self) -> None:
        if self._connection.connectionState == "connected":
            self.on_connected()
        elif self._connection.connectionState in ("failed", "closed"):
            self.on_failed()
