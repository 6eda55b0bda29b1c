"""The channel frequency class (CFC) filters of SAE J211."""

import math
from collections.abc import Sequence

_DESIGN_HZ_PER_CLASS = 2.0775
# The design frequency must stay clear of half the sample rate, where the filter turns unstable.
_MIN_RATE_HZ_PER_CLASS = 5
_PADDING_S = 0.01


def class_for(rate_hz: float) -> int | None:
    """CFC 180, which is the class for integrating, or failing that 60. None if the rate allows neither."""
    return next((cfc for cfc in (180, 60) if rate_hz >= _MIN_RATE_HZ_PER_CLASS * cfc), None)


def cfc_filter(samples: Sequence[float], rate_hz: float, cfc: int) -> list[float]:
    """A two-pole Butterworth run forwards and then backwards, so that nothing shifts in time."""
    if rate_hz < _MIN_RATE_HZ_PER_CLASS * cfc:
        raise ValueError(f"CFC {cfc} needs {_MIN_RATE_HZ_PER_CLASS * cfc} Hz or more")
    if len(samples) < 2:
        return list(samples)
    # Mirrored ends give the filter room to settle outside the trace.
    pad = min(len(samples) - 1, math.ceil(_PADDING_S * rate_hz))
    values = list(samples)
    padded = values[pad:0:-1] + values + values[-2::-1][:pad]
    warped = math.tan(math.pi * cfc * _DESIGN_HZ_PER_CLASS / rate_hz)
    return _butterworth(_butterworth(padded, warped)[::-1], warped)[::-1][pad:-pad]


def _butterworth(samples: list[float], warped: float) -> list[float]:
    divisor = 1 + math.sqrt(2) * warped + warped**2
    a0 = warped**2 / divisor
    b1 = 2 * (1 - warped**2) / divisor
    b2 = (math.sqrt(2) * warped - 1 - warped**2) / divisor
    x1 = x2 = y1 = y2 = samples[0]
    filtered = []
    for x in samples:
        y = a0 * (x + 2 * x1 + x2) + b1 * y1 + b2 * y2
        filtered.append(y)
        x1, x2, y1, y2 = x, x1, y, y1
    return filtered
