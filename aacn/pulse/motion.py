"""From raw samples to velocity: remove the bias, filter, integrate."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import fmean, median

from aacn.pulse.cfc import cfc_filter, class_for
from aacn.pulse.trace import STANDARD_GRAVITY_MS2, Trace

KMH_PER_G_S = STANDARD_GRAVITY_MS2 * 3.6
# 49 CFR 563.5: an event is under way while velocity changes by over 0.8 km/h in 20 ms.
ACTIVE_KMH = 0.8
ACTIVE_WINDOW_S = 0.020
ACTIVE_G = ACTIVE_KMH / ACTIVE_WINDOW_S / KMH_PER_G_S

_MAX_BIAS_G = 3.0
_MIN_LEAD_IN_S = 0.005


@dataclass(frozen=True)
class Motion:
    """Velocity is X + jY in km/h, so `abs` is the resultant. Entry i is the velocity just before sample i."""

    longitudinal_g: list[float]
    lateral_g: list[float]
    velocity_kmh: list[complex]


def motion_of(trace: Trace) -> Motion:
    x = _conditioned(trace, trace.longitudinal_g)
    y = [0.0] * len(x) if trace.lateral_g is None else _conditioned(trace, trace.lateral_g)
    step = KMH_PER_G_S / trace.rate_hz
    return Motion(x, y, list(accumulate((complex(*pair) * step for pair in zip(x, y, strict=True)), initial=0j)))


def _conditioned(trace: Trace, samples_g: Sequence[float]) -> list[float]:
    if trace.from_delta_v:
        return list(samples_g)
    bias_g = _bias_g(trace, samples_g)
    centred = [sample - bias_g for sample in samples_g]
    cfc = class_for(trace.rate_hz)
    return cfc_filter(centred, trace.rate_hz, cfc) if cfc else centred


def _bias_g(trace: Trace, samples_g: Sequence[float]) -> float:
    """The level before anything happens, or 0 if the trace begins in the middle of a pulse."""
    window = trace.samples_in(ACTIVE_WINDOW_S)
    edge = max(3, window)
    if len(samples_g) < 2 * edge:
        return 0.0
    head_g, tail_g = median(samples_g[:edge]), median(samples_g[-edge:])
    # An offset that is large enough to pass for an impact gives itself away by being there at both ends.
    rest_g = head_g if abs(head_g) <= _MAX_BIAS_G and abs(head_g - tail_g) < ACTIVE_G else 0.0
    sums = list(accumulate(samples_g, initial=0.0))
    means = ((later - earlier) / window for earlier, later in zip(sums, sums[window:], strict=False))
    quiet = next((index for index, mean in enumerate(means) if abs(mean - rest_g) > ACTIVE_G), len(samples_g))
    if quiet < max(2, trace.samples_in(_MIN_LEAD_IN_S)):
        return 0.0
    # The middle half: a mean sees between a coarse sensor's steps, but the pulse's foot would pull it.
    lead_in = sorted(samples_g[:quiet])
    return fmean(lead_in[quiet // 4 : quiet - quiet // 4])
