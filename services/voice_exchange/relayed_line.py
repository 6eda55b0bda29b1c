"""The audio of a browser that WebRTC does not reach. The console relays it, in the leg's own gRPC stream."""

import numpy as np
from aiortc.rtp import RtpPacket

from aacn import v1
from aacn.errors import InputError
from voice_exchange import g711, metrics
from voice_exchange.line import Line
from voice_exchange.playout import FRAME_BYTES

MAX_UNSENT_FRAMES = 10
_PCMU = 0


class RelayedLine(Line):
    def __init__(self) -> None:
        super().__init__()
        self._sequence = 0

    def take(self, samples: bytes) -> None:
        """As a packet, since frames come in bursts here too."""
        if len(samples) != FRAME_BYTES:
            raise InputError(f"a frame has {FRAME_BYTES} bytes")
        self._sequence = (self._sequence + 1) % 2**16
        self.packets += 1
        payload = g711.encode(np.frombuffer(samples, "<i2"), _PCMU)
        self.playout.add(RtpPacket(payload_type=_PCMU, sequence_number=self._sequence, payload=payload))

    def send(self, frame: g711.Samples) -> None:
        if self.news.qsize() < MAX_UNSENT_FRAMES:
            self.news.put_nowait(v1.JoinResponse(samples=frame.astype("<i2").tobytes()))
        else:
            metrics.DROPPED.labels("unsent").inc()
