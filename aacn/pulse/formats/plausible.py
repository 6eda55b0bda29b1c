"""Signs that a channel is not a vehicle's acceleration, whatever its label says."""

from collections.abc import Sequence
from itertools import accumulate
from statistics import fmean

from aacn.calls.limits import MAX_DELTA_V
from aacn.errors import InputError
from aacn.pulse.events import MAXIMUM_WINDOW_S
from aacn.pulse.formats.recording import Channel
from aacn.pulse.motion import ACTIVE_G, ACTIVE_WINDOW_S, KMH_PER_G_S

# A vehicle's pulse is over well within this time. A dummy's chest stays dented for longer.
_LONGEST_PUSH_S = 0.25


def largest_change_kmh(channel: Channel) -> float:
    """The delta-V of the worst 300 ms, unfiltered and with any bias left in."""
    step_s = _step_s(channel)
    velocity = list(accumulate(channel.values, initial=0.0))
    window = max(1, round(MAXIMUM_WINDOW_S / step_s))
    change = max((now - velocity[max(index - window, 0)] for index, now in enumerate(velocity)), key=abs)
    return change * step_s * KMH_PER_G_S


def size_kmh(channel: Channel) -> float:
    """Roughly its delta-V, with its sign."""
    return max(channel.values, key=abs) if channel.from_delta_v else largest_change_kmh(channel)


def refuse_impossible(channel: Channel) -> None:
    kmh = abs(size_kmh(channel))
    quantity = "delta-V" if channel.from_delta_v else "acceleration"
    if kmh > MAX_DELTA_V["kmh"]:
        raise InputError(
            f"{channel.path}: this would be a delta-V of {kmh:,.0f} km/h, and no crash reaches "
            f"{MAX_DELTA_V['kmh']}. Either it is no {quantity}, or a unit is wrong"
        )


def never_settles(channel: Channel) -> bool:
    """Whether it leaves its first level and pushes one way to its end, as a displacement or an angle does."""
    step_s, values = _step_s(channel), channel.values
    window, tail = (max(1, round(span_s / step_s)) for span_s in (ACTIVE_WINDOW_S, _LONGEST_PUSH_S))
    if len(values) < window + tail:
        return False
    rest_g = fmean(values[:window])
    levels_g = [fmean(part) - rest_g for part in _parts(values[-tail:], window)]
    return min(levels_g) > ACTIVE_G or max(levels_g) < -ACTIVE_G


def _parts(values: Sequence[float], size: int) -> list[Sequence[float]]:
    return [values[start : start + size] for start in range(0, len(values), size)]


def _step_s(channel: Channel) -> float:
    return (channel.times_s[-1] - channel.times_s[0]) / (len(channel.times_s) - 1)
