"""The call taker's end of the audio: it hears RTP, sends silence back, and has a key (RFC 4733)."""

import asyncio
import secrets
import socket
import struct
from collections import deque
from contextlib import suppress
from typing import Any

from aacn_sim.psap.calls.hearing import SILENCE, Hearing

KEY = 1
_HEADER = struct.Struct("!BBHII")
_FRAME_SAMPLES = 160
_KEY_FRAMES = 4
_END, _VOLUME, _MARKER = 0x80, 10, 0x80


def udp_socket(host: str) -> socket.socket:
    bound = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    bound.setblocking(False)
    bound.bind((host, 0))
    return bound


class Headset:
    """It sends one packet for each that it gets, to where that came from, so it needs no clock of its own."""

    def __init__(self, host: str, pause_s: float) -> None:
        self.speech = asyncio.Event()
        self.pause = asyncio.Event()
        self._pause_s = pause_s
        self._hearing = Hearing(pause_s)
        self._socket = udp_socket(host)
        self.port: int = self._socket.getsockname()[1]
        self._source, self._sequence, self._timestamp = secrets.randbits(32), 0, 0
        self._key_packets: deque[tuple[int, int, bytes]] = deque()
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def forget(self) -> None:
        self._hearing = Hearing(self._pause_s)
        self.speech.clear()
        self.pause.clear()

    def press(self, payload_type: int) -> None:
        steps = [(0, frames) for frames in range(1, _KEY_FRAMES)] + [(_END, _KEY_FRAMES)] * 3
        for end, frames in steps:
            event = struct.pack("!BBH", KEY, end | _VOLUME, frames * _FRAME_SAMPLES)
            self._key_packets.append((payload_type | (_MARKER if frames == 1 else 0), self._timestamp, event))

    def deafen(self) -> None:
        """Connected to itself, the port is closed to all others, yet no other program can be given it."""
        self._socket.connect(self._socket.getsockname())

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        with suppress(OSError):
            packet, caller = self._socket.recvfrom(2048)
            if len(packet) <= _HEADER.size or packet[0] >> 6 != 2 or (codec := packet[1] & 0x7F) not in SILENCE:
                return
            payload = packet[_HEADER.size + 4 * (packet[0] & 0x0F) :]
            if self._hearing.hear(codec, payload):
                self.pause.set()
            if self._hearing.speaking:
                self.speech.set()
            self._answer(codec, len(payload), caller)

    def _answer(self, codec: int, samples: int, caller: Any) -> None:
        silence = codec, self._timestamp, bytes([SILENCE[codec]]) * samples
        kind, timestamp, payload = self._key_packets.popleft() if self._key_packets else silence
        self._sequence, self._timestamp = (self._sequence + 1) % 2**16, (self._timestamp + samples) % 2**32
        self._socket.sendto(_HEADER.pack(0x80, kind, self._sequence, timestamp, self._source) + payload, caller)
