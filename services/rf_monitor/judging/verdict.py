"""The verdict on a crash test's trace, and on the call made before the test. Doubt is never a pass."""

import numpy as np

from aacn import v1
from rf_monitor.judging.bands import is_unlicensed
from rf_monitor.judging.calls import MAX_PAUSE_S, RISE_DB, Call, background_db, find_calls
from rf_monitor.judging.trigger import trigger_edge_s
from rf_monitor.trace import Band, Floats, Trace

# The report sets neither.
MIN_CALL_S, MAX_DELAY_S = 30.0, 60.0

BACKGROUND_S, MIN_BACKGROUND_S = 10.0, 1.0
MIN_BACKGROUND_SAMPLES = 3
MAX_GAP_S, MAX_STEP_S = 1.0, 10.0
PINNED_SHARE = 0.5


class _InconclusiveError(Exception):
    pass


def assess(
    trace: Trace, *, trigger_s: float | None = None, min_call_s: float = MIN_CALL_S, max_delay_s: float = MAX_DELAY_S
) -> v1.Assessment:
    """One band that passes is enough. Otherwise any doubt about one that counts makes it inconclusive."""
    if trigger_s is None and trace.trigger:
        trigger_s = trigger_edge_s(trace.trigger)
    result = v1.Assessment(trigger_s=trigger_s, min_call_s=min_call_s, max_delay_s=max_delay_s)
    if trigger_s is None:
        result.verdict = v1.VERDICT_INCONCLUSIVE
        result.reason = (
            f"{'the trigger never fired' if trace.trigger else 'there is no trigger channel'}; give --trigger-at"
        )
        return result
    result.bands.extend(_judge(band, trigger_s, min_call_s, max_delay_s) for band in trace.bands)
    return _concluded(result)


def assess_pretest(trace: Trace) -> v1.Assessment:
    """The trace starts quiet, and then holds a call made by hand, of any length and at any time."""
    result = v1.Assessment()
    for band in trace.bands:
        start_s, end_s = (float(band.time_s[0]), float(band.time_s[-1])) if len(band.time_s) else (0, 0)
        quiet_s = max(MIN_BACKGROUND_S, MIN_BACKGROUND_SAMPLES * (end_s - start_s) / max(1, len(band.time_s) - 1))
        result.bands.append(_judge(band, start_s + quiet_s * 1.01, 0, None))
    return _concluded(result)


def _concluded(result: v1.Assessment) -> v1.Assessment:
    order = [v1.VERDICT_PASS, v1.VERDICT_INCONCLUSIVE, v1.VERDICT_FAIL]
    counted = sorted(
        (each for each in result.bands if each.counts), key=lambda each: (order.index(each.verdict), -each.call.rise_db)
    )
    if not counted:
        result.verdict, result.reason = (
            v1.VERDICT_FAIL,
            "only Wi-Fi or Bluetooth bands were recorded, and they never count",
        )
        return result
    result.verdict, result.reason = counted[0].verdict, f"{counted[0].band}: {counted[0].reason}"
    if counted[0].HasField("call"):
        result.call.CopyFrom(counted[0].call)
    return result


def _judge(band: Band, trigger_s: float, min_call_s: float, max_delay_s: float | None) -> v1.BandFinding:
    finding = v1.BandFinding(band=band.name, counts=not is_unlicensed(band), in_dbm=band.in_dbm)
    known = np.isfinite(band.power_db)
    time_s, power_db = band.time_s[known], band.power_db[known]
    try:
        before = power_db[(time_s >= trigger_s - BACKGROUND_S) & (time_s < trigger_s)]
        if len(before) < MIN_BACKGROUND_SAMPLES:
            before = power_db[time_s < trigger_s][-MIN_BACKGROUND_SAMPLES:]
        if len(before) < MIN_BACKGROUND_SAMPLES or trigger_s - time_s[0] < MIN_BACKGROUND_S or time_s[-1] <= trigger_s:
            raise _InconclusiveError(
                f"too short: it needs {MIN_BACKGROUND_S:g} s before the trigger, and time after it"
            )
        finding.background_db = background_db(before)
        calls = find_calls(time_s, power_db, trigger_s, finding.background_db)
        after = [call for call in calls if call.start_s >= trigger_s]
        long_enough = [call for call in after if call.end_s - call.start_s >= min_call_s]
        call = long_enough[0] if long_enough else max(after, key=lambda each: each.end_s - each.start_s, default=None)
        if call:
            finding.call.CopyFrom(_described(call, trigger_s, band.in_dbm))
        _check_gaps(time_s, trigger_s)
        _check_quiet_before(time_s, power_db, calls, trigger_s, finding.background_db)
        _check_range(band, power_db, before, call, finding.background_db)
        finding.verdict, finding.reason = _weigh(finding, after, float(time_s[-1]), trigger_s, min_call_s, max_delay_s)
    except _InconclusiveError as doubt:
        finding.verdict, finding.reason = v1.VERDICT_INCONCLUSIVE, str(doubt)
    return finding


def _weigh(
    finding: v1.BandFinding,
    calls: list[Call],
    end_s: float,
    trigger_s: float,
    min_call_s: float,
    max_delay_s: float | None,
) -> tuple[v1.Verdict.ValueType, str]:
    call, found = finding.call, finding.HasField("call")
    if found and call.duration_s >= min_call_s and (max_delay_s is None or call.delay_s <= max_delay_s):
        return v1.VERDICT_PASS, f"a call of {call.duration_s:.2f} s, {call.rise_db:.1f} dB over the background"
    if max_delay_s is not None:
        if end_s < trigger_s + max_delay_s:
            raise _InconclusiveError(
                f"too short: it ends {end_s - trigger_s:.1f} s after the trigger, and a call has {max_delay_s:g} s to begin"
            )
        if any(each.start_s <= trigger_s + max_delay_s and each.end_s > end_s - MAX_PAUSE_S for each in calls):
            raise _InconclusiveError("too short: it ends while a call may still be going on")
    if not found:
        return v1.VERDICT_FAIL, f"no call rose more than {RISE_DB:g} dB over the background"
    if call.duration_s < min_call_s:
        return v1.VERDICT_FAIL, f"the longest call lasted {call.duration_s:.2f} s, under the {min_call_s:g} s required"
    return v1.VERDICT_FAIL, f"the call began after {call.delay_s:.2f} s, later than the {max_delay_s:g} s allowed"


def _check_gaps(time_s: Floats, trigger_s: float) -> None:
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s))
    if usual_s > MAX_STEP_S:
        raise _InconclusiveError(f"gapped: its samples are {usual_s:g} s apart")
    gaps = np.flatnonzero((steps_s > max(MAX_GAP_S, 3 * usual_s)) & (time_s[1:] > trigger_s - BACKGROUND_S))
    if len(gaps):
        raise _InconclusiveError(
            f"gapped: nothing was recorded from {time_s[gaps[0]]:.2f} to {time_s[gaps[0] + 1]:.2f} s"
        )


def _check_quiet_before(
    time_s: Floats, power_db: Floats, calls: list[Call], trigger_s: float, background: float
) -> None:
    # A steady transmission that fills the time before the trigger looks like background, until it stops.
    later = power_db[time_s >= trigger_s]
    second = max(1, round(len(later) / (time_s[-1] - trigger_s)))
    floors = np.median(later[: len(later) // second * second].reshape(-1, second), axis=1)
    stops = len(floors) > 3 and np.any(
        (floors[:-3] > background - RISE_DB / 2) & (np.maximum(floors[2:-1], floors[3:]) < background - RISE_DB)
    )
    if stops or any(call.start_s < trigger_s < call.end_s + MAX_PAUSE_S for call in calls):
        raise _InconclusiveError("already transmitting before the impact")


def _check_range(band: Band, power_db: Floats, before: Floats, call: Call | None, background: float) -> None:
    if power_db.min() == power_db.max():
        raise _InconclusiveError("saturated or not connected: the reading never changes")
    if band.ceiling_db is not None and (call.power_db if call else background + RISE_DB) >= band.ceiling_db - 0.5:
        raise _InconclusiveError("saturated: the signal is at the top of the detector's range")
    # Noise that is there at rest and gone at the top was cut off.
    repeats_at_rest = np.unique(before, return_counts=True)[1].max() / len(before)
    pinned = (
        call.pinned_share
        if call
        else float(
            np.mean(power_db[power_db > background + 3] == power_db.max())
            if power_db.max() > background + 3 and np.mean(power_db == power_db.max()) > 0.02
            else 0
        )
    )
    if pinned > max(PINNED_SHARE, 2 * repeats_at_rest):
        raise _InconclusiveError("saturated: the signal is pinned at its highest reading")


def _described(call: Call, trigger_s: float, in_dbm: bool) -> v1.DetectedCall:
    return v1.DetectedCall(
        start_s=call.start_s,
        delay_s=call.start_s - trigger_s,
        duration_s=call.end_s - call.start_s,
        power_db=call.power_db,
        rise_db=call.rise_db,
        rise_mw=10 ** (call.power_db / 10) - 10 ** (call.background_db / 10) if in_dbm else None,
    )
