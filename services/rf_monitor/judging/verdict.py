"""The verdict on a crash test's trace, and on the call made before the test. Doubt is never a pass."""

import numpy as np

from aacn import v1
from rf_monitor.judging import doubts
from rf_monitor.judging.bands import doubt_about, is_unlicensed
from rf_monitor.judging.calls import BURST_GAP_S, MAX_PAUSE_S, RISE_DB, Activity, Call, background_db
from rf_monitor.judging.doubts import MIN_BACKGROUND_S, MIN_BACKGROUND_SAMPLES, InconclusiveError
from rf_monitor.procedure import Limits
from rf_monitor.trace import Band, Trace


def assess(trace: Trace, limits: Limits, trigger_s: float | None = None) -> v1.Assessment:
    """One band that passes is enough. Otherwise any doubt about one that counts makes it inconclusive."""
    result = v1.Assessment(**limits._asdict())
    try:
        if trigger_s is None and trace.bands:
            trigger_s = doubts.only_firing_s(trace.trigger)
    except InconclusiveError as doubt:
        result.verdict, result.reason = v1.VERDICT_INCONCLUSIVE, f"{doubt}; give --trigger-at or --trigger-column"
        return result
    if trigger_s is not None:
        result.trigger_s = trigger_s
    result.bands.extend(_judge(band, trigger_s or 0, *limits) for band in trace.bands)
    if _concluded(result).verdict == v1.VERDICT_FAIL and trace.unjudged:
        result.verdict = v1.VERDICT_INCONCLUSIVE
        result.reason = f"a channel that may hold the call was not judged: {trace.unjudged[0]}"
    return result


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
    if not result.bands:
        result.verdict = v1.VERDICT_INCONCLUSIVE
        result.reason = "no channel holds RF power; if their units are wrong, give --unit"
    elif not counted:
        result.verdict = v1.VERDICT_FAIL
        result.reason = "only Wi-Fi or Bluetooth bands were recorded, and they never count"
    else:
        result.verdict, result.reason = counted[0].verdict, f"{counted[0].band}: {counted[0].reason}"
        if counted[0].HasField("call"):
            result.call.CopyFrom(counted[0].call)
    return result


def _judge(band: Band, trigger_s: float, min_call_s: float, max_delay_s: float | None) -> v1.BandFinding:
    finding = v1.BandFinding(band=band.name, counts=not is_unlicensed(band), in_dbm=band.in_dbm)
    known = np.isfinite(band.power_db)
    time_s, power_db = band.time_s[known], band.power_db[known]
    try:
        doubts.check_supply(band, trigger_s)
        before = doubts.before_the_trigger(time_s, power_db, trigger_s)
        finding.background_db = background = background_db(before)
        activity, end_s = Activity(time_s, power_db, trigger_s, background), float(time_s[-1])
        calls = activity.calls()
        after = [call for call in calls if call.start_s >= trigger_s]
        sure = (each for each in activity.sure_calls() if each.start_s >= trigger_s and each.on_air_s >= min_call_s)
        passing = next((each for each in sure if max_delay_s is None or each.start_s - trigger_s <= max_delay_s), None)
        long_enough = (call for call in after if call.end_s - call.start_s >= min_call_s)
        call = passing or next(long_enough, max(after, key=lambda each: each.end_s - each.start_s, default=None))
        if call:
            finding.call.CopyFrom(_described(call, trigger_s, band.in_dbm))
        doubts.check_gaps(np.append(time_s, band.time_s[-1:]), trigger_s)  # it may have died before the end
        doubts.check_quiet_before(time_s, power_db, calls, trigger_s, background)
        doubts.check_range(band, power_db, before, call, background)
        doubts.check_cause(call, trigger_s, end_s)
        finding.verdict, finding.reason = _weigh(finding, after, end_s, trigger_s, min_call_s, max_delay_s)
        if finding.verdict == v1.VERDICT_FAIL:
            doubts.check_alive(time_s, power_db, before, trigger_s, background)
            finding.reason += doubts.check_logger(band, time_s, power_db, background, trigger_s)
        elif passing is None:
            raise InconclusiveError(
                "it may be several attempts, or partly another telephone: it pauses too long, or its level jumps; "
                "keep telephones away, check the provider's record of the call, and repeat the test"
            )
        elif doubt_of_name := doubt_about(band):
            raise InconclusiveError(
                f"it holds a call, but {doubt_of_name}; give --cellular if it is the vehicle's, or --ignore if not"
            )
        else:
            # A floor that has stepped up fills the pauses between attempts, and goes on after the last.
            doubts.check_end(time_s, power_db, next((c for c in calls if c.end_s >= passing.end_s), passing))
    except InconclusiveError as doubt:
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
        unended = "; its end was not recorded" if call.start_s + call.duration_s >= end_s - BURST_GAP_S else ""
        return v1.VERDICT_PASS, f"a call of {call.duration_s:.2f} s, {call.rise_db:.1f} dB over the background{unended}"
    if max_delay_s is not None:
        if end_s < trigger_s + max_delay_s:
            left_s = end_s - trigger_s
            raise InconclusiveError(
                f"too short: it ends {left_s:.1f} s after the trigger, and a call has {max_delay_s:g} s to begin; "
                "record for longer"
            )
        if any(each.start_s <= trigger_s + max_delay_s and each.end_s > end_s - MAX_PAUSE_S for each in calls):
            raise InconclusiveError("too short: it ends while a call may still be going on; record for longer")
    if not found:
        return v1.VERDICT_FAIL, f"no call rose more than {RISE_DB:g} dB over the background"
    if call.duration_s < min_call_s:
        return v1.VERDICT_FAIL, f"the longest call lasted {call.duration_s:.2f} s, under the {min_call_s:g} s required"
    return v1.VERDICT_FAIL, f"the call began after {call.delay_s:.2f} s, later than the {max_delay_s:g} s allowed"


def _described(call: Call, trigger_s: float, in_dbm: bool) -> v1.DetectedCall:
    return v1.DetectedCall(
        start_s=call.start_s,
        delay_s=call.start_s - trigger_s,
        duration_s=call.end_s - call.start_s,
        power_db=call.power_db,
        rise_db=call.rise_db,
        rise_mw=10 ** (call.power_db / 10) - 10 ** (call.background_db / 10) if in_dbm else None,
    )
