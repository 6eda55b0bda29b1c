import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn_sim.detector import Detector, Transmission
from rf_monitor.judging.bands import is_unlicensed
from rf_monitor.judging.trigger import firings_s
from rf_monitor.judging.verdict import assess, assess_pretest
from rf_monitor.procedure import Limits
from rf_monitor.trace import Band, Trace, Trigger

LIMITS = Limits(30, 60)
TRIGGER_S = 29.89
CALL = Transmission(35.15, 86.38)
PASS, FAIL, INCONCLUSIVE = v1.VERDICT_PASS, v1.VERDICT_FAIL, v1.VERDICT_INCONCLUSIVE


def recorded(*sent, duration_s=120, **detector):
    columns = Detector(**detector).record(duration_s, {"low": sent}, TRIGGER_S)
    time_s = columns["Time (s)"]
    return Trace([Band("low", time_s, columns["low (dBm)"])], Trigger(time_s, columns["Trigger (V)"]))


def changed(trace, change):
    (band,) = trace.bands
    return Trace([Band(band.name, band.time_s, change(band.time_s, band.power_db))], trace.trigger)


def verdict(trace):
    return assess(trace, LIMITS).verdict


@pytest.mark.parametrize("bursts", [False, True])
@pytest.mark.parametrize(("rate_hz", "noise_db"), [(1000, 0.5), (1000, 2), (100, 1), (5000, 1), (1000, 0)])
def test_the_reports_own_test_gives_its_figures(bursts, rate_hz, noise_db):
    result = assess(recorded(Transmission(35.15, 86.38, bursts=bursts), rate_hz=rate_hz, noise_db=noise_db), LIMITS)
    assert result.verdict == PASS
    assert [result.trigger_s, result.call.delay_s, result.call.duration_s] == pytest.approx(
        [29.89, 5.26, 51.23], abs=0.2
    )
    assert result.call.rise_db == pytest.approx(26, abs=1)
    assert result.call.rise_mw == pytest.approx(0.003981 - 0.00001, rel=0.15)


@pytest.mark.parametrize("bursts", [False, True])
@pytest.mark.parametrize("noise_db", [0.3, 1, 2])
@pytest.mark.parametrize(("rise_db", "expected"), [(9, FAIL), (12, PASS)])
def test_the_rise_must_be_over_ten_decibels(rise_db, expected, noise_db, bursts):
    assert verdict(recorded(Transmission(35, 90, -50 + rise_db, bursts), noise_db=noise_db)) == expected


@pytest.mark.parametrize("rate_hz", [10, 100])
@pytest.mark.parametrize("noise_db", [0.5, 1, 2])
def test_nine_noisy_decibels_fail_on_a_slow_logger_too(rate_hz, noise_db):
    assert verdict(recorded(Transmission(35, 90, -41), rate_hz=rate_hz, noise_db=noise_db)) == FAIL


def test_power_is_averaged_in_milliwatts():
    trace = changed(recorded(CALL, noise_db=0.1), lambda _, db: db + np.where(db > -30, np.resize([5, -5], len(db)), 0))
    assert assess(trace, LIMITS).call.power_db == pytest.approx(-24 + 10 * np.log10((10**0.5 + 10**-0.5) / 2), abs=0.1)


def test_pauses_within_a_call_leave_it_one_call():
    result = assess(recorded(*(Transmission(start, start + 8, bursts=True) for start in range(35, 80, 11))), LIMITS)
    assert (result.verdict, result.call.duration_s) == (PASS, pytest.approx(52, abs=0.2))


@pytest.mark.parametrize(
    "trace",
    [
        recorded(Transmission(TRIGGER_S, TRIGGER_S + 0.3, -10)),
        recorded(*(Transmission(start, start + 0.2) for start in np.arange(1, 120, 2.56))),
        recorded(*(Transmission(start, start + 1.5) for start in np.arange(40, 100, 5))),
        changed(recorded(), lambda time_s, db: db + 0.25 * time_s),
        recorded(*(Transmission(start, start + 0.1) for start in np.arange(1, 120, 1.28)), rate_hz=10),
    ],
    ids=["impact spike", "keep-alive", "long keep-alive", "drift", "keep-alive on a slow logger"],
)
def test_what_is_no_call_fails(trace):
    result = assess(trace, LIMITS)
    assert (result.verdict, result.HasField("call")) == (FAIL, False)


def test_a_spike_a_keep_alive_and_drift_do_not_hide_or_move_a_call():
    clutter = [Transmission(TRIGGER_S, 30.1, -10), *(Transmission(each, each + 0.1) for each in range(2, 120, 10))]
    result = assess(changed(recorded(CALL, *clutter), lambda time_s, db: db + 0.03 * time_s), LIMITS)
    assert [result.call.delay_s, result.call.duration_s] == pytest.approx([5.26, 51.23], abs=0.2)


@pytest.mark.parametrize(
    ("call", "cause"), [(Transmission(35, 55), "under the 30 s"), (Transmission(95, 135), "later than the 60 s")]
)
def test_a_short_or_late_call_fails(call, cause):
    result = assess(recorded(call, duration_s=150), LIMITS)
    assert (result.verdict, cause in result.reason) == (FAIL, True)


@pytest.mark.parametrize(
    ("trace", "cause"),
    [
        (recorded(duration_s=60), "too short"),
        (recorded(CALL, duration_s=50), "too short"),
        (recorded(Transmission(80, 200), duration_s=100), "may still be going on"),
        (changed(recorded(CALL), lambda _, db: np.minimum(db, -30)), "saturated"),
        (changed(recorded(CALL), lambda _, db: np.minimum(db, -44)), "saturated"),
        (changed(recorded(), lambda _, db: db * 0), "never changes"),
        (changed(recorded(CALL), lambda time_s, db: np.where(abs(time_s - 50) < 2, np.nan, db)), "gapped"),
        (Trace(recorded(CALL).bands), "no trigger channel"),
        (recorded(CALL, duration_s=25), "never fired"),
        (recorded(Transmission(25, 86)), "already transmitting"),
        (recorded(Transmission(0, 86)), "already transmitting"),
        (recorded(Transmission(0, 120, bursts=True)), "already transmitting"),
        (recorded(Transmission(TRIGGER_S, 120)), "with the impact itself"),
        (changed(recorded(CALL), lambda _, db: -db), "slope's sign"),
        (recorded(Transmission(TRIGGER_S + 0.5, 120)), "with the impact itself"),
        (recorded(Transmission(35, 86, 40)), "beyond any detector"),
        (
            changed(
                recorded(CALL, rate_hz=10),
                lambda _, db: np.where(np.random.default_rng(1).random(len(db)) < 7 / 8, np.minimum(db, -49), db),
            ),
            "too slow",
        ),
        (
            Trace(recorded(CALL).bands, Trigger(np.array([0, 5, 5.01, 30.0]), np.array([0.0, 1, 0, 1]))),
            "more than once",
        ),
        (Trace([]), "no channel holds RF power"),
    ],
)
def test_a_flawed_trace_is_inconclusive_and_says_why(trace, cause):
    result = assess(trace, LIMITS)
    assert (result.verdict, cause in result.reason) == (INCONCLUSIVE, True), result.reason


@pytest.mark.parametrize(
    "name", ["2.4 GHz", "2437 MHz", "WiFi", "wlan_5g", "BT", "Bluetooth", "5.8GHz", "2_4ghz", "2400-2500 MHz", "2G4"]
)
def test_wifi_and_bluetooth_never_count(name):
    (band,), quiet = recorded(CALL).bands, recorded()
    assert verdict(Trace([Band(name, band.time_s, band.power_db), *quiet.bands], quiet.trigger)) == FAIL


@pytest.mark.parametrize("name", ["850 MHz", "LTE 2600", "1900", "Low band", "CH1", "700-2700 MHz"])
def test_other_bands_do(name):
    assert not is_unlicensed(Band(name, np.zeros(0), np.zeros(0)))


@pytest.mark.parametrize(("rise_db", "expected"), [(9, FAIL), (11, PASS)])
def test_the_pretest_call_may_be_short_but_not_weak(rise_db, expected):
    assert assess_pretest(recorded(Transmission(10, 15, -50 + rise_db), duration_s=20)).verdict == expected


@pytest.mark.parametrize(
    ("level", "edge_s"),
    [
        ([5, 5, 5, 0, 5, 0, 0, 0], [3]),
        ([0, 1], [1]),
        ([0, 1, 0, 0, 0, 1], [1, 5]),
        ([0] * 4, []),
        ([0, 0.02] * 200, []),
    ],
)
def test_the_trigger_is_the_first_edge_of_either_polarity(level, edge_s):
    assert firings_s(Trigger(np.arange(len(level), dtype=float), np.array(level, dtype=float))) == edge_s


@settings(max_examples=200)
@given(st.lists(st.floats(-200, 100) | st.just(np.nan), max_size=40), st.floats(0.01, 0.5), st.floats(-1, 20))
def test_a_scrap_of_a_trace_never_passes(power_db, step_s, trigger_s):
    band = Band("low", np.arange(len(power_db)) * step_s, np.array(power_db))
    assert assess(Trace([band]), LIMITS, trigger_s).verdict == INCONCLUSIVE
