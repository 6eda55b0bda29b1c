"""The flaws for which a trace can neither pass nor fail a vehicle."""

import numpy as np

from rf_monitor.judging.calls import MAX_PAUSE_S, RISE_DB, Call
from rf_monitor.trace import Band, Floats

BACKGROUND_S, MIN_BACKGROUND_S = 10.0, 1.0
MIN_BACKGROUND_SAMPLES = 3
MAX_GAP_S, MAX_STEP_S = 1.0, 10.0
PINNED_SHARE = 0.5
MIN_DELAY_S = 0.1
"""The crash itself lasts as long, so no call can be its result."""


class InconclusiveError(Exception):
    """Its text is the reason."""


def before_the_trigger(time_s: Floats, power_db: Floats, trigger_s: float) -> Floats:
    """The samples that give the background."""
    if len(time_s) and not time_s[0] <= trigger_s < time_s[-1]:
        raise InconclusiveError(f"too short: it runs from {time_s[0]:g} to {time_s[-1]:g} s, and misses the trigger")
    end = int(np.searchsorted(time_s, trigger_s))
    if end < MIN_BACKGROUND_SAMPLES or trigger_s - time_s[0] < MIN_BACKGROUND_S:
        raise InconclusiveError(f"too short: it needs {MIN_BACKGROUND_S:g} s of background before the trigger")
    return power_db[min(int(np.searchsorted(time_s, trigger_s - BACKGROUND_S)), end - MIN_BACKGROUND_SAMPLES) : end]


def check_gaps(time_s: Floats, trigger_s: float) -> None:
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s))
    if usual_s > MAX_STEP_S:
        raise InconclusiveError(f"gapped: its samples are {usual_s:g} s apart")
    gaps = np.flatnonzero((steps_s > max(MAX_GAP_S, 3 * usual_s)) & (time_s[1:] > trigger_s - BACKGROUND_S))
    if len(gaps):
        start_s, end_s = time_s[gaps[0] : gaps[0] + 2]
        raise InconclusiveError(f"gapped: nothing was recorded from {start_s:.2f} to {end_s:.2f} s")


def check_quiet_before(
    time_s: Floats, power_db: Floats, calls: list[Call], trigger_s: float, background: float
) -> None:
    if any(call.start_s < trigger_s < call.end_s + MAX_PAUSE_S for call in calls):
        raise InconclusiveError("already transmitting before the impact")
    # A steady transmission that fills the time before the trigger looks like background, until it stops.
    later = power_db[time_s >= trigger_s]
    second = max(1, round(len(later) / (time_s[-1] - trigger_s)))
    floors = np.median(later[: len(later) // second * second].reshape(-1, second), axis=1)
    was_up, stays_down = (
        floors[:-3] > background - RISE_DB / 2,
        np.maximum(floors[2:-1], floors[3:]) < background - RISE_DB,
    )
    if np.any(was_up & stays_down):
        raise InconclusiveError(
            "the power falls after the impact: already transmitting before it, or the slope's sign is wrong"
        )


def check_range(band: Band, power_db: Floats, before: Floats, call: Call | None, background: float) -> None:
    if power_db.min() == power_db.max():
        raise InconclusiveError("saturated or not connected: the reading never changes")
    if band.ceiling_db is not None and (call.power_db if call else background + RISE_DB) >= band.ceiling_db - 0.5:
        raise InconclusiveError("saturated: the signal is at the top of the detector's range")
    # Noise that is there at rest and gone at the top was cut off.
    repeats_at_rest = np.unique(before, return_counts=True)[1].max() / len(before)
    if (call.pinned_share if call else _pinned_share(power_db, background)) > max(PINNED_SHARE, 2 * repeats_at_rest):
        raise InconclusiveError("saturated: the signal is pinned at its highest reading")


def check_cause(call: Call | None, trigger_s: float) -> None:
    if call and call.start_s - trigger_s < MIN_DELAY_S:
        raise InconclusiveError("it rises with the impact itself: a damaged detector, or the trigger's channel")


def _pinned_share(power_db: Floats, background: float) -> float:
    """Of the samples that stand out, those at the highest reading, if they are more than a spike."""
    at_top, raised = np.count_nonzero(power_db == power_db.max()), np.count_nonzero(power_db > background + 3)
    return float(at_top / raised) if raised and at_top > 0.02 * len(power_db) else 0
