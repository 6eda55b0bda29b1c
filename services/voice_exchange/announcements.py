"""What a vehicle hears while it is alone. scripts/record_announcements.py makes the recordings."""

import wave
from functools import cache
from importlib.resources import files

import numpy as np

from aacn.sip.media.g711 import RATE_HZ
from voice_exchange.g711 import Samples

WORDS = {
    "waiting": "Help is being called. Please stay on the line.",
    "over": "The call has ended. If you need more help, call again.",
}
PAUSE_S = 2


@cache
def announcement(name: str) -> Samples:
    """With the pause before it is repeated."""
    with (files("voice_exchange") / "recordings" / f"{name}.wav").open("rb") as file, wave.open(file) as audio:
        return np.frombuffer(audio.readframes(audio.getnframes()) + bytes(2 * PAUSE_S * RATE_HZ), np.int16)
