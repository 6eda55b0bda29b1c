"""Finding calls in one band.

A phone sends in bursts and falls silent between packets, so a call is not a level. Samples more than 10 dB over the
background make runs, if they come as densely as a telephone's; runs that last make a call, with the pauses between
them; and its power is the mean, in milliwatts, of the samples in which it was sending. A spike or a keep-alive makes no
lasting run. The background follows slow drift, and stands still while something is sending.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rf_monitor.trace import Floats

RISE_DB = 10.0
"""DOT HS 812 729, section VI."""

BLOCK_S = 0.1
MIN_DUTY = 0.03
"""No longer applied, since a VoLTE call fills less. Programs may still import it."""
FRAME_S, DENSE_FRAMES, DENSE_S = 0.02, 5, 1.1
"""The sparsest call, VoLTE in silence, sends in every eighth speech frame. A relay's clicks are sparser still."""
BURST_GAP_S = 0.6
"""Longer than GSM's 480 ms between frames when nobody speaks."""
MIN_RUN_S = 1.0
MAX_PAUSE_S = 5.0
SURE_PAUSE_S = 3.5
"""A longer silence leaves time to hang up and dial again."""
LEVEL_S, JUMP_DB, WEAKER_DB = 0.5, 6.0, 7.0
"""Power control moves in small steps. A level that jumps, to lie so far under the strongest, may be another phone."""
RESUMES_WITHIN_DB = 4.5
"""After a pause, one call goes on at the level at which it left off."""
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
    paused_s: float = 0

    @property
    def rise_db(self) -> float:
        return self.power_db - self.background_db

    @property
    def on_air_s(self) -> float:
        return self.end_s - self.start_s - self.paused_s


class Activity:
    """When one band was sending. `reference_db` is the background at `reference_s`. No sample may be NaN."""

    def __init__(self, time_s: Floats, power_db: Floats, reference_s: float, reference_db: float) -> None:
        self._time_s, self._power_db = time_s, power_db
        self._step_s = float(np.median(np.diff(time_s)))
        size = max(1, round(BLOCK_S / self._step_s))
        self._background = _follow(time_s, power_db, size, reference_s, reference_db)
        hot = np.flatnonzero(power_db > self._background + RISE_DB)
        self._sending = hot[_dense(time_s[hot])] if self._step_s < DENSE_S / DENSE_FRAMES else hot

    def calls(self) -> list[Call]:
        """All that may be a call."""
        return self._calls(self._sending, MAX_PAUSE_S, np.inf)

    def sure_calls(self) -> list[Call]:
        """Those that are one call of one transmitter, the strongest."""
        strong = self._sending[_strong(self._time_s[self._sending], self._power_db[self._sending])]
        return self._calls(strong, SURE_PAUSE_S, RESUMES_WITHIN_DB)

    def _calls(self, sending: NDArray[np.intp], pause_s: float, within_db: float) -> list[Call]:
        time_s, step_s = self._time_s, self._step_s
        runs = _joined(time_s, sending, sending, max(BURST_GAP_S, 1.5 * step_s))
        lasting = runs[time_s[runs[:, 1]] - time_s[runs[:, 0]] >= MIN_RUN_S]
        alike = np.split(lasting, np.flatnonzero(self._steps_db(sending, lasting) > within_db) + 1)
        spans = [_joined(time_s, each[:, 0], each[:, 1], max(pause_s, 1.5 * step_s)) for each in alike]
        calls = []
        for first, last in np.concatenate(spans):
            within = runs[(runs[:, 0] >= first) & (runs[:, 1] <= last)]
            start_s, end_s = float(time_s[first]), float(time_s[last]) + step_s
            pauses_s = time_s[within[1:, 0]] - time_s[within[:-1, 1]] - step_s
            samples, floor_db = self._power_db[first : last + 1], float(self._background[first])
            hot = self._without_blips_db(sending[(sending >= first) & (sending <= last)])
            # The cut lies well under the threshold, or noise on a 9 dB signal would pass for more than 10.
            cut_db = min((floor_db + mean_db(hot)) / 2, mean_db(hot)) - 1
            on = samples[(samples > cut_db) & (samples <= hot.max())]
            call = Call(start_s, end_s, mean_db(on), floor_db, float(np.mean(on == on.max())), float(pauses_s.sum()))
            if call.on_air_s >= MIN_OCCUPANCY * (end_s - start_s) and call.rise_db > RISE_DB:
                calls.append(call)
        return calls

    def _without_blips_db(self, sending: NDArray[np.intp]) -> Floats:
        """Or the unit's own keep-alives would lend their strength to a bystander's call."""
        power_db, (firsts, _) = self._power_db[sending], _slices(self._time_s[sending], LEVEL_S)
        usual_db = float(np.median(np.maximum.reduceat(power_db, firsts)))
        return power_db[power_db <= usual_db + WEAKER_DB]

    def _steps_db(self, sending: NDArray[np.intp], runs: NDArray[np.intp]) -> Floats:
        """How far the level of each run's first second lies from that of the last second of the run before."""
        time_s, power_db = self._time_s[sending], self._power_db[sending]

        def level_db(start_s: float) -> float:
            first, last = np.searchsorted(time_s, [start_s - 1e-6, start_s + MIN_RUN_S + 1e-6])
            return float(np.median(power_db[first:last]))

        edges_s = zip(self._time_s[runs[:-1, 1]], self._time_s[runs[1:, 0]], strict=True)
        return np.array([abs(level_db(start_s) - level_db(end_s - MIN_RUN_S)) for end_s, start_s in edges_s])


def mean_db(power_db: Floats) -> float:
    """Powers add in milliwatts, not in decibels."""
    top = float(power_db.max())
    return top + 10 * float(np.log10(np.mean(10 ** ((power_db - top) / 10))))


def background_db(power_db: Floats) -> float:
    """Of a stretch that is mostly quiet, leaving out what is not."""
    return mean_db(power_db[power_db <= np.quantile(power_db, 0.25) + _NEAR_DB + 2 * _spread_db(power_db)])


def find_calls(time_s: Floats, power_db: Floats, reference_s: float, reference_db: float) -> list[Call]:
    """`reference_db` is the background at `reference_s`. No sample may be NaN."""
    return Activity(time_s, power_db, reference_s, reference_db).calls()


def _slices(time_s: Floats, width_s: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Of each slice of time that holds samples, the first of them and their number."""
    firsts = np.flatnonzero(np.diff(np.floor(time_s / width_s + 1e-6), prepend=-np.inf))
    return firsts, np.diff(firsts, append=len(time_s))


def _dense(time_s: Floats) -> NDArray[np.bool_]:
    """Which samples are among enough others to be a telephone's."""
    firsts, counts = _slices(time_s, FRAME_S)
    if len(firsts) < DENSE_FRAMES:
        return np.zeros(len(time_s), bool)
    opens = time_s[firsts[DENSE_FRAMES - 1 :]] - time_s[firsts[: 1 - DENSE_FRAMES]] <= DENSE_S
    return np.repeat(np.convolve(opens, np.ones(DENSE_FRAMES)) > 0, counts)


def _strong(time_s: Floats, power_db: Floats) -> NDArray[np.bool_]:
    """Which samples are left when each stretch between two jumps is dropped that lies far under the strongest."""
    firsts, counts = _slices(time_s, LEVEL_S)
    if not len(firsts):
        return np.zeros(0, bool)
    peaks_db = np.pad(np.maximum.reduceat(power_db, firsts), 2, mode="reflect")
    level_db = np.median(np.lib.stride_tricks.sliding_window_view(peaks_db, 5), axis=1)  # a blip is no level
    parts = np.split(np.arange(len(firsts)), np.flatnonzero(np.abs(np.diff(level_db)) >= JUMP_DB) + 1)
    levels_db = np.array([np.median(level_db[part]) for part in parts])
    # Keep-alives are strong too, but have silence between them.
    lasts = [np.count_nonzero(np.diff(time_s[firsts[part]]) < 2 * LEVEL_S) >= 0.6 * len(part) > 2 for part in parts]
    strong = levels_db > levels_db[np.array(lasts)].max(initial=-np.inf) - WEAKER_DB
    return np.repeat(np.repeat(strong, [len(part) for part in parts]), counts)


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
