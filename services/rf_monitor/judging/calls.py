"""Finding calls in one band.

A phone sends in bursts and falls silent between packets, so a call is not a level. Samples more than 10 dB over the
background make runs; runs that last make a call, with the pauses between them; and its power is the mean, in
milliwatts, of the samples in which it was sending. A spike or a keep-alive makes no lasting run. The background
follows slow drift, and stands still while something is sending.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rf_monitor.trace import Floats

RISE_DB = 10.0
"""DOT HS 812 729, section VI."""

BLOCK_S = 0.1
MIN_DUTY = 0.03
"""GSM sends in one slot of eight. Noise alone passes the threshold far more rarely."""
BURST_GAP_S = 0.6
"""Longer than GSM's 480 ms between frames when nobody speaks."""
MIN_RUN_S = 1.0
MAX_PAUSE_S = 5.0
MIN_OCCUPANCY = 0.5
MAX_DRIFT_DB_S = 1.0
_NEAR_DB = RISE_DB / 2


@dataclass(frozen=True)
class Call:
    start_s: float
    end_s: float
    power_db: float
    background_db: float
    pinned_share: float
    """Of its sending samples, those at its very highest reading."""

    @property
    def rise_db(self) -> float:
        return self.power_db - self.background_db


def mean_db(power_db: Floats) -> float:
    """Powers add in milliwatts, not in decibels."""
    top = float(power_db.max())
    return top + 10 * float(np.log10(np.mean(10 ** ((power_db - top) / 10))))


def background_db(power_db: Floats) -> float:
    """Of a stretch that is mostly quiet, leaving out what is not."""
    return mean_db(power_db[power_db <= np.quantile(power_db, 0.25) + _NEAR_DB + 2 * _spread_db(power_db)])


def find_calls(time_s: Floats, power_db: Floats, reference_s: float, reference_db: float) -> list[Call]:
    """`reference_db` is the background at `reference_s`. No sample may be NaN."""
    step_s = float(np.median(np.diff(time_s)))
    size = max(1, round(BLOCK_S / step_s))
    background = _follow(time_s, power_db, size, reference_s, reference_db)
    hot = power_db > background + RISE_DB
    starts = np.arange(0, len(hot), size)
    busy = np.add.reduceat(hot, starts, dtype=np.int64) >= max(1, MIN_DUTY * size)
    sending = np.flatnonzero(hot & np.repeat(busy, size)[: len(hot)])

    runs = _joined(time_s, sending, sending, max(BURST_GAP_S, 1.5 * step_s))
    lasting = runs[time_s[runs[:, 1]] - time_s[runs[:, 0]] >= MIN_RUN_S]
    calls = []
    for first, last in _joined(time_s, lasting[:, 0], lasting[:, 1], max(MAX_PAUSE_S, 1.5 * step_s)):
        within = runs[(runs[:, 0] >= first) & (runs[:, 1] <= last)]
        start_s, end_s = float(time_s[first]), float(time_s[last]) + step_s
        occupancy = np.sum(time_s[within[:, 1]] - time_s[within[:, 0]] + step_s) / (end_s - start_s)
        samples, floor_db = power_db[first : last + 1], float(background[first])
        # The cut lies well under the threshold, or noise on a 9 dB signal would pass for more than 10.
        on = samples[samples > (floor_db + mean_db(samples[hot[first : last + 1]])) / 2 - 1]
        call = Call(start_s, end_s, mean_db(on), floor_db, float(np.mean(on == on.max())))
        if occupancy >= MIN_OCCUPANCY and call.rise_db > RISE_DB:
            calls.append(call)
    return calls


def _spread_db(power_db: Floats) -> float:
    low, high = np.quantile(power_db, [0.05, 0.25])
    return float(high - low)


def _follow(time_s: Floats, power_db: Floats, size: int, reference_s: float, reference_db: float) -> Floats:
    """The background at each sample, followed outwards from the reference."""
    padded = np.pad(power_db, (0, -len(power_db) % size), mode="edge").reshape(-1, size)
    floors, times = np.median(padded, axis=1).tolist(), time_s[::size].tolist()
    home = min(int(np.searchsorted(times, reference_s)), len(floors) - 1)
    followed = [reference_db] * len(floors)
    for blocks in (range(home + 1, len(floors)), range(home - 1, -1, -1)):
        level, at_s = reference_db, times[home]
        for block in blocks:
            elapsed_s, at_s = abs(times[block] - at_s), times[block]
            if (offset := floors[block] - level) < _NEAR_DB:
                most = MAX_DRIFT_DB_S * elapsed_s
                level += max(-most, min(most, offset * min(1, elapsed_s / 2)))
            followed[block] = level
    return np.repeat(followed, size)[: len(power_db)]


def _joined(time_s: Floats, firsts: NDArray[np.intp], lasts: NDArray[np.intp], gap_s: float) -> NDArray[np.intp]:
    """Stretches of samples, as rows of first and last, joined where no more than `gap_s` lies between them."""
    if not len(firsts):
        return np.empty((0, 2), np.intp)
    breaks = np.flatnonzero(time_s[firsts[1:]] - time_s[lasts[:-1]] > gap_s)
    return np.column_stack([firsts[np.r_[0, breaks + 1]], lasts[np.r_[breaks, len(lasts) - 1]]])
