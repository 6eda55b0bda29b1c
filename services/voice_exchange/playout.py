"""From packets as they arrive to one frame at each beat of the mixer. No I/O.

aiortc's jitter buffer puts the packets in order. It has no clock, and would hold back all that follow a lost packet
until it overflowed. So when a missing packet's turn comes, a stand-in takes its place, which releases the rest.
The reserve grows by a frame when a packet proves to be late, and what goes unused is given back.
"""

from collections import deque

import numpy as np
from aiortc.jitterbuffer import JitterBuffer
from aiortc.rtp import RtpPacket

from aacn.sip.media.g711 import FRAME_SAMPLES, RATE_HZ
from voice_exchange import g711, metrics

CAPACITY = 64
FRAME_BYTES = 2 * FRAME_SAMPLES
MAX_BYTES = 2 * RATE_HZ
"""One second."""
TRIM_EVERY_FRAMES = 100
TRIM_AFTER_LATE_FRAMES = 500
_SEQUENCES = 2**16


class Playout:
    def __init__(self) -> None:
        self._ready = bytearray()
        self._last = b""
        self._previous: g711.Samples | None = None
        self._until_trim = TRIM_EVERY_FRAMES
        self._least_reserve = MAX_BYTES
        self._pausing = True
        self._awaited = 0
        """How many packets there are from the next that is due to the newest that has come."""
        self._restart(None, 0)

    def add(self, packet: RtpPacket) -> None:
        """A packet that is not G.711, such as a key press, only fills its place in the sequence."""
        is_audio = packet.payload_type in g711.CODECS
        number = packet.sequence_number
        ahead = (number - self._next) % _SEQUENCES
        if packet.ssrc != self._source or CAPACITY <= ahead < _SEQUENCES - CAPACITY:
            if not is_audio:
                return
            self._restart(packet.ssrc, number)
        elif ahead >= CAPACITY:
            if number in self._given_up:
                self._given_up.remove(number)
                self._pausing, self._until_trim = True, TRIM_AFTER_LATE_FRAMES
            return
        self._awaited = max(self._awaited, (number - self._next) % _SEQUENCES + 1)
        self._put(number, g711.decode(packet.payload, packet.payload_type).tobytes() if is_audio else b"")

    def take(self) -> g711.Samples | None:
        """The next 20 ms, or None while there are none. One frame that is not there is bridged by the one before."""
        frame = self._next_frame()
        previous, self._previous = self._previous, frame
        if frame is None and previous is None:
            self._pausing |= not (self._ready or self._awaited)  # it has stopped, and will start with a reserve
        return previous // 2 if frame is None and previous is not None else frame

    def _next_frame(self) -> g711.Samples | None:
        if self._pausing:
            self._pausing = False
            return None
        while len(self._ready) < FRAME_BYTES and self._awaited:
            metrics.MISSING.inc()
            self._given_up.append(self._next)
            self._put(self._next, (np.frombuffer(self._last, np.int16) // 2).tobytes())
        if len(self._ready) < FRAME_BYTES:
            self._least_reserve = 0
            return None
        frame = np.frombuffer(self._ready[:FRAME_BYTES], np.int16)
        del self._ready[:FRAME_BYTES]
        self._trim()
        return frame

    def _restart(self, source: int | None, number: int) -> None:
        # As video, a marked packet is whole at once. As audio, each would wait for the next.
        self._buffer = JitterBuffer(CAPACITY, is_video=True)
        self._source, self._next = source, number
        self._awaited = 0
        self._given_up: deque[int] = deque(maxlen=CAPACITY)

    def _put(self, number: int, samples: bytes) -> None:
        packet = RtpPacket(marker=1, sequence_number=number, timestamp=number)
        packet._data = samples
        for frame in self._buffer.add(packet)[1]:
            self._next, self._awaited = (self._next + 1) % _SEQUENCES, self._awaited - 1
            self._ready += frame.data
            self._last = frame.data or self._last
        del self._ready[:-MAX_BYTES]

    def _trim(self) -> None:
        """A burst, or a peer whose clock runs fast, must not leave a delay for good."""
        self._least_reserve = min(self._least_reserve, len(self._ready) + self._awaited * len(self._last))
        self._until_trim -= 1
        if not self._until_trim:
            if self._least_reserve > 2 * FRAME_BYTES:
                del self._ready[: self._least_reserve - 2 * FRAME_BYTES]
            self._least_reserve, self._until_trim = MAX_BYTES, TRIM_EVERY_FRAMES
