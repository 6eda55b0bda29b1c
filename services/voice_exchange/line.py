"""One party's audio, whatever carries it, and the mixing of several. No I/O."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aacn import v1
from aacn.sip.media.g711 import FRAME_SAMPLES
from voice_exchange.g711 import Samples
from voice_exchange.playout import Playout

SPEECH_RMS = 300
"""About 40 dB below full scale."""
SPEECH_LINGERS_FRAMES = 20
"""So that the flag does not flicker between words."""


@dataclass(eq=False)
class Clip:
    """Audio for one party alone. What is left of it shrinks as it plays."""

    left: Samples
    on_end: Callable[[], object] = lambda: None


class Line(ABC):
    def __init__(self) -> None:
        self.playout = Playout()
        self.news: asyncio.Queue[v1.JoinResponse] = asyncio.Queue()
        """For the service that holds the leg."""
        self.clips: list[Clip] = []
        self.announcement: Clip | None = None
        self.packets = 0
        """Of any kind, from the party. They show that it is still there."""
        self.audio_packets = 0
        self._speech_frames_left = 0

    @property
    def is_speaking(self) -> bool:
        return self._speech_frames_left > 0

    @abstractmethod
    def send(self, frame: Samples) -> None:
        """Called every 20 ms."""

    def said(self, *, muted: bool) -> Samples | None:
        frame = self.playout.take()
        self._speech_frames_left = 0 if muted else max(self._speech_frames_left - 1, 0)
        if frame is None or muted:
            return None
        wide = frame.astype(np.float32)
        if wide.dot(wide) > FRAME_SAMPLES * SPEECH_RMS**2:
            self._speech_frames_left = SPEECH_LINGERS_FRAMES
        return frame

    def hear(self, voices: Sequence[Samples]) -> None:
        total = np.zeros(FRAME_SAMPLES, np.int32)
        for voice in voices:
            total += voice
        for clip in [*self.clips, *([self.announcement] if self.announcement else [])]:
            part, clip.left = clip.left[:FRAME_SAMPLES], clip.left[FRAME_SAMPLES:]
            total[: len(part)] += part
            if not len(clip.left):
                clip.on_end()
        self.send(np.maximum(np.minimum(total, 32767), -32768).astype(np.int16))


def mix(parties: Sequence[tuple[Line, v1.Leg]]) -> None:
    """One frame, in which each hears all but itself."""
    voices = [(line, line.said(muted=leg.muted)) for line, leg in parties]
    for listener, _ in parties:
        listener.hear([voice for line, voice in voices if voice is not None and line is not listener])
