"""Speech from espeak-ng."""

import array
import asyncio
import io
import subprocess
import wave
from dataclasses import dataclass

TIMEOUT_S = 20
# The text goes in on standard input, where nothing can pass for an option.
COMMAND = ("espeak-ng", "--stdout", "--stdin", "-b", "1", "-v", "en-us", "-s", "165")


@dataclass(frozen=True)
class Speech:
    samples: "array.array[int]"
    rate_hz: int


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
