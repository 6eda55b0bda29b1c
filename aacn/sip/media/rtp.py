"""Sending speech as RTP (RFC 3550)."""

import asyncio
import secrets
import socket
import struct
from collections.abc import Callable
from contextlib import suppress

from aacn.sip.media.g711 import FRAME_SAMPLES, LAWS, RATE_HZ, frames
from aacn.sip.media.sdp import Listener
from aacn.sip.media.speech import Speech

FRAME_S = FRAME_SAMPLES / RATE_HZ
_PORT_TRIES = 32


def _bind_even_port(host: str) -> socket.socket:
    """A peer may round an odd port down, taking it for RTCP's (section 11). Still, any port is better than no call."""
    for tries_left in reversed(range(_PORT_TRIES)):
        bound = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        bound.bind((host, 0))
        if bound.getsockname()[1] % 2 == 0 or not tries_left:
            break
        bound.close()
    return bound


class AudioStream:
    """Nothing is read from its port: the kernel drops what the PSAP says."""

    def __init__(self, host: str) -> None:
        self._socket = _bind_even_port(host)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        self.port: int = self._socket.getsockname()[1]
        self._source, self._sequence = secrets.randbits(32), secrets.randbits(15)

    async def play(self, speech: Speech, listener: Callable[[], Listener | None]) -> bool:
        """Whether all of it went out. `listener` is asked for each packet, since a call may move or end."""
        loop = asyncio.get_running_loop()
        start = loop.time()
        for number, frame in enumerate(frames(speech.samples, speech.rate_hz)):
            await asyncio.sleep(start + number * FRAME_S - loop.time())
            if not (peer := listener()):
                return False
            self._sequence = (self._sequence + 1) % 2**16
            timestamp = (round(start * RATE_HZ) + number * FRAME_SAMPLES) % 2**32
            marker = 0 if number else 0x80
            header = struct.pack("!BBHII", 0x80, marker | peer.payload_type, self._sequence, timestamp, self._source)
            try:
                with suppress(BlockingIOError):
                    self._socket.sendto(
                        header + bytes(map(LAWS[peer.payload_type], frame)), (peer.address.host, peer.address.port)
                    )
            except OSError:
                return False
        return True

    def close(self) -> None:
        self._socket.close()
