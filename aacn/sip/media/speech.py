"""Speech from espeak-ng."""

import array
import asyncio
import io
import struct
import subprocess
import wave
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from aacn.sip.media import g711

TIMEOUT_S = 20
# The text goes in on standard input, where nothing can pass for an option.
COMMAND = ("espeak-ng", "--stdout", "--stdin", "-b", "1", "-v", "en-us", "-s", "165")


@dataclass(frozen=True)
class Speech:
    samples: "array.array[int]"
    rate_hz: int
    _resampled: "list[array.array[int]]" = field(default_factory=list, compare=False, repr=False)

    @classmethod
    def silence(cls, seconds: float) -> "Speech":
        count = round(seconds * g711.RATE_HZ / g711.FRAME_SAMPLES)
        quiet = array.array("i", [0] * g711.FRAME_SAMPLES)
        return cls(array.array("h"), g711.RATE_HZ, [quiet] * count)

    def frames(self) -> Iterator[Sequence[int]]:
        """At 8 kHz. Resampling is the costly part, so a message that is repeated keeps its frames."""
        if self._resampled:
            yield from self._resampled
            return
        made = []
        for frame in g711.frames(self.samples, self.rate_hz):
            made.append(array.array("i", frame))
            yield frame
        self._resampled[:] = made

    async def pcm(self) -> bytes:
        """Signed little-endian 16-bit samples at 8 kHz. Other tasks run between frames."""
        made = bytearray()
        for frame in self.frames():
            made += struct.pack(f"<{len(frame)}h", *(max(-32768, min(32767, each)) for each in frame))
            await asyncio.sleep(0)
        return bytes(made)


async def synthesise(text: str) -> Speech | None:
    """None if espeak-ng is missing, fails or says nothing."""
    try:
        done = await asyncio.to_thread(
            subprocess.run, COMMAND, input=text.encode(), capture_output=True, timeout=TIMEOUT_S, check=True
        )
        with wave.open(io.BytesIO(done.stdout)) as audio:
            samples = array.array("h", audio.readframes(len(done.stdout)))
            return Speech(samples, audio.getframerate()) if samples else None
    except (OSError, subprocess.SubprocessError, wave.Error, EOFError):
        return None
