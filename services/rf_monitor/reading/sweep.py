"""rtl_power and hackrf_sweep: a row is a time, a stretch of spectrum, and the power in each of its bins."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aacn.tables.grid import Grid
from rf_monitor.judging.bands import UNLICENSED
from rf_monitor.reading.channel import Channel
from rf_monitor.reading.time_base import MAX_CHANNELS, describe, since_first_s
from rf_monitor.trace import Floats

_TIME, _LOW_HZ, _HIGH_HZ, _BIN_HZ, _SAMPLES, _FIRST_BIN = range(6)
_SPAN = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:-|\u2013|to)\s*(\d+(?:\.\d+)?)\s*([MG]Hz)?\s*", re.IGNORECASE)


def span_mhz(text: str) -> tuple[float, float] | None:
    """Of "824-849 MHz" or "1.85-1.91 GHz"."""
    if not (match := _SPAN.fullmatch(text)):
        return None
    scale = 1000 if (match[3] or "").lower() == "ghz" else 1
    return float(match[1]) * scale, float(match[2]) * scale


def is_sweep(grid: Grid) -> bool:
    rows = grid.values
    if rows.shape[1] <= _FIRST_BIN or not len(rows) or grid.form.wanted[_TIME] not in grid.form.clocks:
        return False
    return bool(np.all((rows[:, _HIGH_HZ] > np.maximum(rows[:, _LOW_HZ], 1e5)) & (rows[:, _BIN_HZ] > 0)))


def channels_of(grid: Grid, bands: Sequence[str]) -> tuple[list[Channel], list[str]]:
    """A channel for each band or, with none named, for each stretch. The levels are not calibrated."""
    rows = grid.values
    stretches_hz, stretch = np.unique(rows[:, _LOW_HZ : _HIGH_HZ + 1], axis=0, return_inverse=True)
    time_s = _sweep_times_s(since_first_s(rows[:, _TIME]), stretch.ravel())
    spans = {name: span_mhz(name) for name in bands} or {
        f"{low:g}-{high:g} MHz": (low, high) for low, high in (stretches_hz / 1e6).tolist()
    }
    if len(spans) > MAX_CHANNELS:
        raise ValueError(f"more than the limit of {MAX_CHANNELS} bands; name those of interest: --band '824-849 MHz'")
    channels = []
    for name, span in spans.items():
        if span is None:
            raise ValueError(f"a sweep's band is a span such as '824-849 MHz', not {name!r}")
        inside = (rows[:, _HIGH_HZ] > span[0] * 1e6) & (rows[:, _LOW_HZ] < span[1] * 1e6)
        if not inside.any():
            swept = f"{stretches_hz.min() / 1e6:g} to {stretches_hz.max() / 1e6:g} MHz"
            raise ValueError(f"the band {name!r} was not swept; the file covers {swept}")
        channels.append(Channel(name, "dB", *_mean_db(rows[inside], time_s[inside], span), span))
    return channels, [describe(channels)]


def _sweep_times_s(time_s: Floats, stretch: NDArray[np.intp]) -> Floats:
    """For each row, when its sweep began. Stretches come in any order, so a sweep ends when one comes again."""
    began_s, seen, found = 0.0, set[int](), []
    for at_s, each in zip(time_s.tolist(), stretch.tolist(), strict=True):
        if each in seen:
            began_s, seen = at_s, set()
        seen.add(each)
        found.append(began_s)
    return np.array(found)


def _mean_db(rows: Floats, time_s: Floats, span: tuple[float, float]) -> tuple[Floats, Floats]:
    """The times, and at each the mean power of the span's bins."""
    bins_db, bin_mhz = rows[:, _FIRST_BIN:], rows[:, [_BIN_HZ]] / 1e6
    centres_mhz = rows[:, [_LOW_HZ]] / 1e6 + (np.arange(bins_db.shape[1]) + 0.5) * bin_mhz
    # rtl_power writes one bin more than the stretch has.
    used = (np.abs(bins_db) < 1000) & (centres_mhz <= rows[:, [_HIGH_HZ]] / 1e6)
    used &= (centres_mhz + bin_mhz / 2 > span[0]) & (centres_mhz - bin_mhz / 2 < span[1])
    licensed = used.copy()
    for low, high in UNLICENSED:
        licensed &= (centres_mhz < low) | (centres_mhz > high)
    used = licensed if licensed.any() else used
    times_s, sweep = np.unique(time_s, return_inverse=True)
    power = np.bincount(sweep, (10 ** (np.where(used, bins_db, -np.inf) / 10)).sum(axis=1))
    with np.errstate(invalid="ignore"):
        return times_s, 10 * np.log10(power / np.bincount(sweep, used.sum(axis=1)))
