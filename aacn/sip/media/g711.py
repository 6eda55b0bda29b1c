"""From 16-bit samples to G.711 at 8 kHz. Python 3.13 dropped audioop, and NumPy stays off the crash path."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from operator import mul

RATE_HZ = 8000
FRAME_SAMPLES = 160
# From espeak-ng's 22,050 Hz, this passes 3,400 Hz and stops 4,600 Hz, which would fold onto it.
_CUT_OFF_HZ = 3850
_HALF_TAPS = 24


def mu_law(sample: int) -> int:
    magnitude = min(abs(sample), 32635) + 132
    segment = magnitude.bit_length() - 8
    return ~((0x80 if sample < 0 else 0) | segment << 4 | magnitude >> (segment + 3) & 0xF) & 0xFF


def a_law(sample: int) -> int:
    magnitude = min(~sample if sample < 0 else sample, 32767)
    segment = max(magnitude.bit_length() - 8, 0)
    return ((0 if sample < 0 else 0x80) | segment << 4 | magnitude >> max(segment + 3, 4) & 0xF) ^ 0x55


LAWS: dict[int, Callable[[int], int]] = {0: mu_law, 8: a_law}
"""By RTP payload type."""


def encode(frame: Sequence[int], payload_type: int) -> bytes:
    return bytes(map(LAWS[payload_type], frame))


def frames(samples: Sequence[int], rate_hz: int) -> Iterator[list[int]]:
    """20 ms at a time, so that a long message never holds up the event loop."""
    for first in range(0, len(samples) * RATE_HZ // rate_hz, FRAME_SAMPLES):
        frame = []
        for number in range(first, first + FRAME_SAMPLES):
            start, phase = divmod(number * rate_hz, RATE_HZ)
            frame.append(round(sum(map(mul, _kernel(rate_hz, phase), samples[start : start + 2 * _HALF_TAPS]))))
        yield frame


@cache
def _kernel(rate_hz: int, phase: int) -> list[float]:
    """A Hann-windowed sinc low-pass, centred between two input samples."""
    offsets = [tap - _HALF_TAPS + 1 - phase / RATE_HZ for tap in range(2 * _HALF_TAPS)]
    angles = [2 * math.pi * _CUT_OFF_HZ / rate_hz * offset for offset in offsets]
    weights = [
        (math.sin(angle) / angle if angle else 1) * (1 + math.cos(math.pi * offset / _HALF_TAPS))
        for offset, angle in zip(offsets, angles, strict=True)
    ]
    return [weight / sum(weights) for weight in weights]
