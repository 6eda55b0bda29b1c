"""Sending speech as RTP (RFC 3550), and noticing what comes back."""

import asyncio
import secrets
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count

from aacn.sip.media.g711 import FRAME_SAMPLES, RATE_HZ, encode
from aacn.sip.media.keys import Packet
from aacn.sip.media.sdp import Listener
from aacn.sip.media.speech import Speech

FRAME_S = FRAME_SAMPLES / RATE_HZ
_PORT_TRIES = 32
_BUFFER_BYTES = 65_536
_CLEAR_OF_THE_WRAP = 250


def sequence_numbers() -> Iterator[int]:
    """For one stream. They begin by the clock at its first packet, so that they run on from a stream that it replaces.

    RFC 3550 advises a random start. But if a stream takes over in a call's first moments, and its numbers are lower,
    baresip drops all of it as late. The source stays random.
    """
    first = round(time.time() / FRAME_S) % 2**16
    # An SRTP receiver that misses every packet before the wrap can decrypt none after it (RFC 4568 section 6.4).
    for number in count(first if first < 2**16 - _CLEAR_OF_THE_WRAP else 0):
        yield number % 2**16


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
    """Until `listen` is called, the kernel drops what the PSAP says."""

    def __init__(self, host: str) -> None:
        self._socket = _bind_even_port(host)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        self.port: int = self._socket.getsockname()[1]
        self._source, self._numbers = secrets.randbits(32), sequence_numbers()
        self._next_sample = 0
        self._listening: asyncio.AbstractEventLoop | None = None

    def listen(self, on_packet: Callable[[Packet, str], object]) -> None:
        """From now on, pass on each packet with the host that sent it."""

        def read() -> None:
            with suppress(OSError):
                datagram, source = self._socket.recvfrom(_BUFFER_BYTES)
                if packet := Packet.parse(datagram):
                    on_packet(packet, source[0])

        with suppress(OSError):
            while True:
                self._socket.recv(1)  # early media, such as a ringing tone, shows no listener
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._listening = asyncio.get_running_loop()
        self._listening.add_reader(self._socket, read)

    async def play(self, speech: Speech, listener: Callable[[], Listener | None]) -> bool:
        """Whether all of it went out. `listener` is asked for each packet, since a call may move or end."""
        loop = asyncio.get_running_loop()
        start = loop.time()
        first_sample = max(round(start * RATE_HZ), self._next_sample)
        for number, frame in enumerate(speech.frames()):
            await asyncio.sleep(start + number * FRAME_S - loop.time())
            if not (peer := listener()):
                return False
            self._next_sample = first_sample + (number + 1) * FRAME_SAMPLES
            timestamp, marker = (self._next_sample - FRAME_SAMPLES) % 2**32, 0 if number else 0x80
            header = struct.pack(
                "!BBHII", 0x80, marker | peer.payload_type, next(self._numbers), timestamp, self._source
            )
            try:
                with suppress(BlockingIOError):
                    self._socket.sendto(
                        header + encode(frame, peer.payload_type), (peer.address.host, peer.address.port)
                    )
            except OSError:
                return False
        return True

    def close(self) -> None:
        if self._listening:
            self._listening.remove_reader(self._socket)
            self._listening = None
        self._socket.close()
