"""The flaws for which a trace can neither pass nor fail a vehicle. Each reason ends with what to change."""

import numpy as np
from numpy.typing import NDArray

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
BURST_STEP_S = 0.00105
"""Samples that are further apart can miss every subframe of an LTE call."""
SLOT_STEP_S = 0.000525
"""The same for NR's slots, the shortest bursts of all."""
DROP_DB = 3.0
SAMPLE_FASTER = "sample at 2 kHz or more, or hold peaks and give --logger peak"
FIX_THE_RIG = "secure the detector, its supply and its cable, and repeat the test"
WAIT_FOR_QUIET = "next time end every call, and keep telephones away, 15 s before the impact"


class InconclusiveError(Exception):
    """Its text is the reason, and then the cure."""


def _doubt(reason: str, cure: str) -> InconclusiveError:
    return InconclusiveError(f"{reason}; {cure}")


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
        raise _doubt(
            f"too short: it runs from {time_s[0]:g} to {time_s[-1]:g} s, and misses the trigger",
            "check --trigger-at, or record from 10 s before the impact",
        )
    end = int(np.searchsorted(time_s, trigger_s))
    if end < MIN_BACKGROUND_SAMPLES or trigger_s - time_s[0] < MIN_BACKGROUND_S:
        raise _doubt(
            f"too short: it needs {MIN_BACKGROUND_S:g} s of background before the trigger", "start the logger sooner"
        )
    return power_db[min(int(np.searchsorted(time_s, trigger_s - BACKGROUND_S)), end - MIN_BACKGROUND_SAMPLES) : end]


def check_gaps(time_s: Floats, trigger_s: float) -> None:
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s))
    if usual_s > MAX_STEP_S:
        raise _doubt(f"gapped: its samples are {usual_s:g} s apart", f"check --time-unit, or {SAMPLE_FASTER}")
    gaps = np.flatnonzero((steps_s > max(MAX_GAP_S, 3 * usual_s)) & (time_s[1:] > trigger_s - BACKGROUND_S))
    if len(gaps):
        start_s, end_s = time_s[gaps[0] : gaps[0] + 2]
        raise _doubt(
            f"gapped: nothing was recorded from {start_s:.2f} to {end_s:.2f} s",
            "check the detector's supply and the logger's link, and repeat the test",
        )


def check_quiet_before(
    time_s: Floats, power_db: Floats, calls: list[Call], trigger_s: float, background: float
) -> None:
    if any(call.start_s < trigger_s < call.end_s + MAX_PAUSE_S for call in calls):
        raise _doubt("already transmitting before the impact", WAIT_FOR_QUIET)
    # A steady transmission that fills the time before the trigger looks like background, but for its start or its end.
    earlier = _floors_db(time_s, power_db, -np.inf, trigger_s)
    stays_up = np.minimum.accumulate(earlier[::-1])[::-1]
    if len(steps := np.flatnonzero(stays_up[2:] > earlier[:-2] + RISE_DB)):
        step_db = stays_up[steps[0] + 2] - earlier[steps[0]]
        raise _doubt(f"already transmitting: the power stepped up {step_db:.0f} dB before the impact", WAIT_FOR_QUIET)
    floors = np.r_[background, _floors_db(time_s, power_db, trigger_s, np.inf)]
    stays_down = np.maximum(floors[2:-1], floors[3:]) < background - RISE_DB
    if np.any((floors[:-3] > background - RISE_DB / 2) & stays_down):
        raise _doubt(
            "the power falls after the impact: a broken detector, a unit already transmitting, or a wrong slope",
            f"check the slope's sign, or {FIX_THE_RIG}",
        )


def check_supply(band: Band, trigger_s: float) -> None:
    if band.unpowered_s and band.unpowered_s[1] > trigger_s - BACKGROUND_S:
        lost_s = band.unpowered_s[0]
        when = "at the impact" if abs(lost_s - trigger_s) <= MIN_DELAY_OF_A_STEP_S else f"at {lost_s:.2f} s"
        raise _doubt(f"gapped: the detector lost power {when}", FIX_THE_RIG)


def check_alive(time_s: Floats, power_db: Floats, before: Floats, trigger_s: float, background: float) -> None:
    """Silence blames the vehicle only if the detector went on hearing what it heard before."""
    floors = np.r_[background, background, _floors_db(time_s, power_db, trigger_s, np.inf)]
    later = np.maximum(floors[2:-1], floors[3:])
    if np.any(later < np.minimum(floors[:-3], background) - DROP_DB):
        raise _doubt("the background drops after the impact, as it does when the antenna comes off", FIX_THE_RIG)
    last = power_db[min(int(np.searchsorted(time_s, time_s[-1] - MAX_PAUSE_S)), max(0, len(time_s) - 20)) :]
    if last.std() < _noise_db(before) / 5:
        raise _doubt("the reading freezes after the impact", FIX_THE_RIG)


def check_end(time_s: Floats, power_db: Floats, call: Call) -> None:
    """A call is told from a floor that has stepped up by its end, or by the quiet between its bursts."""
    if call.end_s >= time_s[-1] - MAX_PAUSE_S / 2:
        last = power_db[min(int(np.searchsorted(time_s, time_s[-1] - MAX_PAUSE_S)), len(time_s) - 1) :]
        if np.quantile(last, 0.1) > call.background_db + DROP_DB:
            raise _doubt(
                f"the power steps up {call.rise_db:.0f} dB and never comes down, as a shifted floor would",
                "record until 10 s after the call has ended",
            )


def check_range(band: Band, power_db: Floats, before: Floats, call: Call | None, background: float) -> None:
    if power_db.min() == power_db.max():
        raise _doubt("saturated or not connected: the reading never changes", "check the cable and the logger's range")
    if band.ceiling_db is not None and (call.power_db if call else background + RISE_DB) >= band.ceiling_db - 0.5:
        raise _doubt("saturated: the signal is at the top of the detector's range", "add an attenuator")
    # Noise that is there at rest and gone at the top was cut off.
    repeats_at_rest = np.unique(before, return_counts=True)[1].max() / len(before)
    if (call.pinned_share if call else _pinned_share(power_db, background)) > max(PINNED_SHARE, 2 * repeats_at_rest):
        raise _doubt(
            "saturated: the signal is pinned at its highest reading", "add an attenuator, or widen the logger's range"
        )


def check_cause(call: Call | None, trigger_s: float, end_s: float) -> None:
    if call is None:
        return
    least_s = MIN_DELAY_OF_A_STEP_S if call.end_s >= end_s - BURST_GAP_S else MIN_DELAY_S
    if call.start_s - trigger_s < least_s:
        raise _doubt(
            "it rises with the impact itself: a damaged detector, or the trigger's channel",
            f"give --trigger-column, or {FIX_THE_RIG}",
        )
    if call.rise_db > MAX_RISE_DB:
        raise _doubt(f"a rise of {call.rise_db:.0f} dB is beyond any detector", "check --slope and --unit")


def check_sampling(time_s: Floats, power_db: Floats, background: float, trigger_s: float) -> None:
    """A slow logger catches a call's bursts only by chance, in lone samples. A keep-alive's are evenly spaced."""
    step_s = float(np.median(np.diff(time_s)))
    if step_s < BURST_STEP_S:
        return
    hot, quiet = power_db > background + RISE_DB + 1, power_db < background + RISE_DB / 2
    later = time_s > trigger_s + MIN_DELAY_OF_A_STEP_S / 2
    # Over the threshold, with quiet on both sides: noise on a weak signal is not.
    lone_s = time_s[1:-1][(hot & later)[1:-1] & quiet[:-2] & quiet[2:]]
    is_new = not hot[time_s < trigger_s].any()
    if _are_scattered(lone_s, step_s) or (is_new and _beat_with_gsm(hot[later], quiet[later])):
        raise _doubt(
            f"too slow: {1 / step_s:.3g} samples a second catch only some of what may be bursts", SAMPLE_FASTER
        )


def _are_scattered(lone_s: Floats, step_s: float) -> bool:
    if len(lone_s) < 3:
        return False
    low, usual, high = np.quantile(np.diff(lone_s), [0.1, 0.5, 0.9])
    return bool(usual < 1 or high - low > max(2.5 * step_s, usual / 10))


def _beat_with_gsm(hot: NDArray[np.bool_], quiet: NDArray[np.bool_]) -> bool:
    """A steady logger beats with GSM's frames: it catches one sample in a few, or clusters that fill an eighth."""
    starts = np.flatnonzero(hot[1:] & quiet[:-1]) + 1
    if len(starts) < 3 or np.mean(quiet[starts[0] : starts[-1]]) < 0.5:
        return False
    caught, between = np.count_nonzero(hot[starts[0] : starts[-1]]), int(starts[-1] - starts[0])
    return bool(caught / between >= 1 / 16 if caught == len(starts) - 1 else 0.09 < caught / between < 0.17)


def check_logger(band: Band, time_s: Floats, power_db: Floats, background: float, trigger_s: float) -> str:
    """Before a fail: could the logger have missed a call? Return what must be taken on trust, if anything."""
    step_s = float(np.median(np.diff(time_s)))
    if band.holds_peaks or step_s < SLOT_STEP_S:
        return ""
    if band.holds_peaks is not None:
        raise _doubt(f"too slow: a call's bursts can all fall between {1 / step_s:.4g} samples a second", SAMPLE_FASTER)
    check_sampling(time_s, power_db, background, trigger_s)
    return f" (unless bursts fell between its {1 / step_s:.4g} samples a second: --logger says if peaks were held)"


def _floors_db(time_s: Floats, power_db: Floats, start_s: float, end_s: float) -> Floats:
    """The median of each second, or of each three samples."""
    first, last = np.searchsorted(time_s, [start_s, end_s])
    size = max(3, round((len(time_s) - 1) / (time_s[-1] - time_s[0])))
    floors: Floats = np.median(power_db[first : first + (last - first) // size * size].reshape(-1, size), axis=1)
    return floors


def _noise_db(power_db: Floats) -> float:
    """Zero for a reading that mostly repeats itself."""
    return float(np.median(np.abs(np.diff(power_db))))


def _pinned_share(power_db: Floats, background: float) -> float:
    """Of the samples that stand out, those at the highest reading, if they are more than a spike."""
    at_top, raised = np.count_nonzero(power_db == power_db.max()), np.count_nonzero(power_db > background + 3)
    return float(at_top / raised) if raised and at_top > 0.02 * len(power_db) else 0
