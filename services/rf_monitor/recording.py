"""Judging a trace, and cutting it down to what its report needs."""

import numpy as np

from aacn import v1
from rf_monitor.judging.verdict import assess, assess_pretest
from rf_monitor.procedure import Limits
from rf_monitor.trace import Band, Trace

SLICES = 1200


def record(
    trace: Trace, limits: Limits | None, *, name: str, sha256: str, trigger_s: float | None = None
) -> v1.Recording:
    """With no limits, it is the call before the test."""
    assessment = assess(trace, limits, trigger_s) if limits else assess_pretest(trace)
    envelopes = map(_envelope, trace.bands)
    return v1.Recording(name=name, sha256=sha256, assessment=assessment, notes=trace.notes, envelopes=envelopes)


def _envelope(band: Band) -> v1.Envelope:
    if len(band.time_s) < 2:
        return v1.Envelope()
    span_s, step_s = band.time_s[-1] - band.time_s[0], float(np.median(np.diff(band.time_s)))
    edges = band.time_s[0] + np.arange(SLICES + 1) * max(span_s / SLICES, 1.5 * step_s)
    edges = edges[edges <= band.time_s[-1]]
    starts = np.searchsorted(band.time_s, edges)
    empty = starts == np.r_[starts[1:], len(band.time_s)]
    low, high = (np.where(empty, np.nan, each.reduceat(band.power_db, starts)) for each in (np.fmin, np.fmax))
    return v1.Envelope(time_s=edges, low_db=low, high_db=high)
