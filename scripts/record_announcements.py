"""Record what voice_exchange says to a vehicle that is alone, so that it needs no synthesiser. Needs espeak-ng."""

import array
import asyncio
import sys
import wave
from pathlib import Path

from aacn.sip.media.g711 import RATE_HZ
from aacn.sip.media.speech import synthesise
from voice_exchange.announcements import WORDS

FOLDER = Path(__file__).parent.parent / "services" / "voice_exchange" / "recordings"
GAIN = 0.7


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, words in WORDS.items():
        speech = asyncio.run(synthesise(words)) or sys.exit("espeak-ng is missing, or has failed")
        samples = array.array("h", [round(GAIN * sample) for frame in speech.frames() for sample in frame])
        with wave.open(str(FOLDER / f"{name}.wav"), "wb") as audio:
            audio.setparams((1, 2, RATE_HZ, len(samples), "NONE", ""))
            audio.writeframes(samples.tobytes())


if __name__ == "__main__":
    main()
