"""What the occupant says, and with which voice."""

import array
import math

from aacn.sip.media.g711 import RATE_HZ
from aacn.sip.media.speech import Speech, synthesise

SENTENCES = (
    "Hello? This is a test call from a simulated vehicle. Can anybody hear me?",
    "We need help. I am not sure where we are.",
    "Please stay on the line. Remember, this is only a test.",
)
BEEP_HZ = 700
_DOT_S = 0.12
_SOS = (1, 1, 1, 3, 3, 3, 1, 1, 1)
_spoken: list[Speech] = []


async def utterances() -> tuple[list[Speech], bool]:
    """And whether they are words. Without espeak-ng, the occupant beeps SOS in Morse code."""
    if not _spoken:
        _spoken[:] = [speech for sentence in SENTENCES if (speech := await synthesise(sentence))]
    return list(_spoken) or [_sos()], bool(_spoken)


def _sos() -> Speech:
    samples, dot = array.array("h"), round(_DOT_S * RATE_HZ)
    for length in _SOS:
        samples.extend(round(8000 * math.sin(2 * math.pi * BEEP_HZ * n / RATE_HZ)) for n in range(length * dot))
        samples.extend([0] * dot)
    return Speech(samples, RATE_HZ)
