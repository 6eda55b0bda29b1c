import math
import random

import pytest

from aacn import v1
from aacn.pulse import Trace, analyse, to_crash
from aacn.pulse.cfc import cfc_filter, class_for


def half_sines(*pulses, rate_hz=1000, length_s=1.0):
    """Samples in g of pulses given as (start in s, delta-V in km/h, duration in s)."""
    return [
        sum(
            kmh / 3.6 / 9.80665 * math.pi / (2 * duration) * math.sin(math.pi * (index / rate_hz - start) / duration)
            for start, kmh, duration in pulses
            if 0 <= index / rate_hz - start <= duration
        )
        for index in range(round(length_s * rate_hz))
    ]


@pytest.mark.parametrize("rate_hz", [25, 50, 100, 400, 1000, 10_000])
@pytest.mark.parametrize("start_s", [0.3, 0.313, 0.327])
def test_delta_v_is_within_part_563s_tenth_at_any_rate(rate_hz, start_s):
    [event] = analyse(Trace(rate_hz, half_sines((start_s, -50, 0.12), rate_hz=rate_hz))).events
    assert event.longitudinal_kmh == pytest.approx(-50, rel=0.1 if rate_hz < 100 else 0.01)
    assert round(abs(event.time_zero_s - start_s), 9) <= max(0.02, 1 / rate_hz)
    assert event.end_s == pytest.approx(start_s + 0.12, abs=0.02 + 2 / rate_hz)
    assert (event.lateral_kmh, event.clipped, event.cut_short) == (None, False, False)


@pytest.mark.parametrize("bias_g", [-2.0, -0.5, 1.0, 2.5])
def test_bias_and_noise_do_not_move_delta_v(bias_g):
    noise = random.Random(1)
    analysis = analyse(Trace(1000, [g + bias_g + noise.gauss(0, 0.2) for g in half_sines((0.3, -30, 0.1))]))
    assert [event.longitudinal_kmh for event in analysis.events + analysis.minor] == [pytest.approx(-30, abs=0.5)]


@pytest.mark.parametrize(
    ("x", "y", "direction", "force_deg"),
    [(-40, -10, "FRONT", 14), (0, -30, "RIGHT", 90), (30, 0, "REAR", 180), (-10, 40, "LEFT", 284)],
)
def test_the_force_comes_from_opposite_the_change_of_velocity(x, y, direction, force_deg):
    [event] = analyse(Trace(1000, half_sines((0.3, x, 0.1)), half_sines((0.3, y, 0.1)))).events
    assert v1.Direction.Name(event.direction) == f"DIRECTION_{direction}"
    assert (event.force_deg, event.resultant_kmh) == pytest.approx((force_deg, math.hypot(x, y)), abs=0.5)


def test_the_resultant_is_taken_at_one_instant():
    out_and_back = half_sines((0.3, 20, 0.04), (0.34, -20, 0.04))
    [event] = analyse(Trace(1000, half_sines((0.36, -30, 0.1)), out_and_back)).events
    assert (event.longitudinal_kmh, event.lateral_kmh, event.resultant_kmh) == pytest.approx((-30, 20, 30), abs=0.3)


@pytest.mark.parametrize(
    ("kmh", "duration_s", "triggers"), [(-7.7, 0.08, False), (-8.3, 0.08, True), (-11, 0.3, False)]
)
def test_the_trigger_is_8_kmh_within_150_ms(kmh, duration_s, triggers):
    analysis = analyse(Trace(1000, half_sines((0.3, kmh, duration_s))))
    assert (len(analysis.events), len(analysis.minor)) == ((1, 0) if triggers else (0, 1))


def test_a_soft_push_from_the_side_is_still_an_event():
    [event] = analyse(Trace(1000, [0.0] * 1000, half_sines((0.3, 12, 0.15)))).events
    assert event.lateral_kmh == pytest.approx(12, abs=0.3)


def test_a_long_skid_does_not_hide_the_impact_that_ends_it():
    samples = [g - 1.3 * (200 < i < 1250) for i, g in enumerate(half_sines((1.2, -50, 0.1), length_s=2))]
    [event] = analyse(Trace(1000, samples)).events
    assert 50 < event.resultant_kmh < 65


@pytest.mark.parametrize(("apart_s", "multi_event"), [(0.3, True), (4.9, True), (5.1, False)])
def test_events_within_five_seconds_are_a_multi_event(apart_s, multi_event):
    analysis = analyse(Trace(200, half_sines((0.3, -15, 0.1), (0.3 + apart_s, 40, 0.1), rate_hz=200, length_s=6)))
    assert [event.longitudinal_kmh for event in analysis.events] == pytest.approx([-15, 40], abs=0.3)
    crash = to_crash(analysis)
    assert (crash.multi_event, crash.direction) == (multi_event, v1.DIRECTION_REAR)
    assert crash.delta_v.resultant_kmh == pytest.approx(40, abs=0.3)
    assert not crash.HasField("rollover")
    assert not crash.delta_v.HasField("lateral_kmh")
    assert not crash.delta_v.lower_bound


@pytest.mark.parametrize(("angle_deg", "quarter_turns"), [(0, 0), (45, 0), (86, 1), (-180, 2), (540, 6)])
def test_roll_rate_gives_quarter_turns_despite_a_biased_gyro(angle_deg, quarter_turns):
    roll = [3 + angle_deg / 2 * (100 <= index < 300) for index in range(4000)]
    analysis = analyse(Trace(100, [0.0] * 4000, roll_deg_s=roll))
    assert (analysis.rollover, analysis.quarter_turns) == (quarter_turns > 0, quarter_turns)


@pytest.mark.parametrize("range_g", [8, None])
@pytest.mark.parametrize("rate_hz", [50, 1000])
def test_a_clipped_sensor_gives_a_lower_bound(range_g, rate_hz):
    samples = [max(g, -8) for g in half_sines((0.3, -60, 0.1), rate_hz=rate_hz)]
    analysis = analyse(Trace(rate_hz, samples, range_g=range_g))
    assert analysis.events[0].clipped
    assert to_crash(analysis).delta_v.lower_bound


@pytest.mark.parametrize("part", [slice(350, None), slice(350)])
def test_half_a_pulse_gives_a_lower_bound(part):
    delta_v = to_crash(analyse(Trace(1000, half_sines((0.3, -60, 0.1))[part]))).delta_v
    assert (delta_v.resultant_kmh, delta_v.lower_bound) == (pytest.approx(30, abs=1), True)


@pytest.mark.parametrize("length", [0, 1, 2, 100])
def test_without_a_pulse_delta_v_is_unknown(length):
    assert not to_crash(analyse(Trace(1000, [0.0] * length))).HasField("delta_v")


def test_a_nan_is_not_taken_for_calm():
    with pytest.raises(ValueError, match="finite"):
        Trace(100, [0.0, math.nan])


@pytest.mark.parametrize("cfc", [60, 180])
def test_the_filter_agrees_with_scipys_butterworth(cfc):
    signal = pytest.importorskip("scipy.signal")
    noise = random.Random(1)
    samples = [noise.gauss(0, 10) for _ in range(3000)]
    expected = signal.filtfilt(*signal.butter(2, 2.0775 * cfc, fs=10_000), samples)
    assert cfc_filter(samples, 10_000, cfc)[500:-500] == pytest.approx(list(expected[500:-500]), abs=1e-6)


def test_the_filter_class_is_the_highest_that_the_rate_allows():
    assert [class_for(rate_hz) for rate_hz in (100, 400, 1000)] == [None, 60, 180]
