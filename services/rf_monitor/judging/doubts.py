"""The flaws for which a trace can neither pass nor fail a vehicle."""

import numpy as np

from rf_monitor.judging.calls import BURST_GAP_S, MAX_PAUSE_S, RISE_DB, Call
from rf_monitor.judging.trigger import firings_s
from rf_monitor.trace import Band, Floats, Trigger

BACKGROUND_S, MIN_BACKGROUND_S = 10.0, 1.0
MIN_BACKGROUND_SAMPLES = 3
MAX_GAP_S, MAX_STEP_S = 1.0, 10.0
PINNED_SHARE = 0.5
MIN_DELAY_S = 0.1
"""The crash itself lasts as long, so no call can be its result."""
MIN_DELAY_OF_A_STEP_S = 2.0
"""A rise that comes sooner and never ends is more likely a shifted antenna."""
MAX_RISE_DB = 80.0
BURST_STEP_S = 0.005


class InconclusiveError(Exception):
    """Its text is the reason."""


def only_firing_s(trigger: Trigger | None) -> float:
    if trigger is None:
        raise InconclusiveError("there is no trigger channel")
    if not (fired_s := firings_s(trigger)):
        raise InconclusiveError("the trigger never fired")
    if len(fired_s) > 1:
        raise InconclusiveError(f"the trigger fired more than once: at {fired_s[0]:g} s, and again at {fired_s[1]:g} s")
    return fired_s[0]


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


def check_cause(call: Call | None, trigger_s: float, end_s: float) -> None:
    if call is None:
        return
    least_s = MIN_DELAY_OF_A_STEP_S if call.end_s >= end_s - BURST_GAP_S else MIN_DELAY_S
    if call.start_s - trigger_s < least_s:
        raise InconclusiveError("it rises with the impact itself: a damaged detector, or the trigger's channel")
    if call.rise_db > MAX_RISE_DB:
        raise InconclusiveError(f"a rise of {call.rise_db:.0f} dB is beyond any detector: is the slope right?")


def check_sampling(time_s: Floats, power_db: Floats, background: float, trigger_s: float) -> None:
    """A slow logger catches a call's bursts only by chance, in lone samples. A keep-alive's are evenly spaced."""
    step_s = float(np.median(np.diff(time_s)))
    # Well over the threshold, and with quiet between them: noise on a weak signal is neither.
    high_ones = np.flatnonzero((power_db > background + 1.5 * RISE_DB) & (time_s > trigger_s))
    steps = np.diff(high_ones)
    if step_s < BURST_STEP_S or len(steps) < 4 or np.mean(steps == 1) > 0.3:
        return
    if np.median(power_db[high_ones[0] : high_ones[-1]]) > background + RISE_DB / 2:
        return
    low, usual, high = np.quantile(steps, [0.1, 0.5, 0.9])
    if usual < 20 and high - low > max(2, usual / 2):
        raise InconclusiveError(f"too slow: {1 / step_s:.3g} samples a second catch only some of what may be bursts")


def _pinned_share(power_db: Floats, background: float) -> float:
    """Of the samples that stand out, those at the highest reading, if they are more than a spike."""
    at_top, raised = np.count_nonzero(power_db == power_db.max()), np.count_nonzero(power_db > background + 3)
    return float(at_top / raised) if raised and at_top > 0.02 * len(power_db) else 0
