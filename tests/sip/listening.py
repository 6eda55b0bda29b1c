"""Whether a telephone's recording holds what espeak-ng said."""

import subprocess
from functools import cache

import numpy as np
from scipy import signal

_PIECE_SAMPLES = 2400
_LOUD = 1000


@cache
def espeak_at_8_khz(text):
    wav = subprocess.run(["espeak-ng", "--stdout", "-v", "en-us", "-s", "165", text], capture_output=True, check=True)
    return signal.resample_poly(np.frombuffer(wav.stdout[44:], "<i2").astype(float), 160, 441)


def likeness(heard, text):
    """The median, over pieces of 0.3 s, of each one's peak correlation with the recording.

    A jitter buffer adds and drops frames, so the whole cannot be laid over the recording at once. The rate is doubled,
    since the delay is no whole number of samples.
    """
    spoken = espeak_at_8_khz(text)
    if len(heard) < len(spoken):
        return 0
    heard, spoken, size = signal.resample_poly(heard, 2, 1), signal.resample_poly(spoken, 2, 1), 2 * _PIECE_SAMPLES
    energy = np.cumsum(np.concatenate([[0], heard**2]))
    norms = np.sqrt(np.maximum(energy[size:] - energy[:-size], size))
    pieces = [each for each in spoken[: len(spoken) // size * size].reshape(-1, size) if each.std() > _LOUD]
    return np.median([(signal.correlate(heard, each, "valid") / norms).max() / np.linalg.norm(each) for each in pieces])
