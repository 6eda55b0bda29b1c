"""The occupant model as it ships."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.injury.catalogue import load_model
from aacn.injury.sensors import sensors_only

MODEL = load_model("occupant")
quick = settings(max_examples=200, derandomize=True, deadline=None)

speeds = st.floats(0, 120)
rises = st.just(0) | st.floats(0, 40)
signs = st.sampled_from([-1, 1])
directions = st.sampled_from(v1.Direction.values())


def some_of(**fields):
    return st.fixed_dictionaries({}, optional=fields)


occupants = some_of(
    seat=st.sampled_from(v1.Seat.values()),
    age=st.integers(0, 110),
    sex=st.sampled_from(v1.Sex.values()),
    **dict.fromkeys(("belted", "frontal_airbag", "side_airbag", "ejected"), st.booleans()),
)
crashes = some_of(
    occupants=st.lists(occupants, max_size=3),
    direction=directions,
    quarter_turns=st.integers(0, 20),
    model_year=st.integers(1960, 2040),
    **dict.fromkeys(("multi_event", "rollover", "right_hand_drive"), st.booleans()),
)
delta_vs = st.none() | some_of(
    resultant_kmh=speeds, longitudinal_kmh=st.floats(-80, 80), lateral_kmh=st.floats(-80, 80)
)


def report(crash, delta_v):
    return v1.CrashReport(vehicle={"type": v1.VEHICLE_TYPE_CAR}, crash={**crash, "delta_v": delta_v})


def risk(crash, **delta_v):
    return MODEL.predict(report(crash, delta_v or None)).probability


def driver(**known):
    person = {"seat": v1.SEAT_DRIVER, "belted": True, **known}
    return {"direction": v1.DIRECTION_FRONT, "rollover": False, "multi_event": False, "occupants": [person]}


@quick
@given(crashes, speeds, rises)
def test_risk_never_falls_as_the_resultant_rises(crash, kmh, rise):
    assert risk(crash, resultant_kmh=kmh + rise) >= risk(crash, resultant_kmh=kmh) - 1e-12


@quick
@given(crashes, speeds, speeds, rises, rises, signs, signs)
def test_risk_never_falls_as_components_rise(crash, x, y, more_x, more_y, x_sign, y_sign):
    before = risk(crash, longitudinal_kmh=x_sign * x, lateral_kmh=y_sign * y)
    assert risk(crash, longitudinal_kmh=x_sign * (x + more_x), lateral_kmh=y_sign * (y + more_y)) >= before - 1e-12


@quick
@given(crashes, st.sampled_from(["longitudinal_kmh", "lateral_kmh"]), st.floats(0.1, 120), rises, signs)
def test_risk_never_falls_as_a_lone_component_rises(crash, axis, kmh, rise, sign):
    assert risk(crash, **{axis: sign * (kmh + rise)}) >= risk(crash, **{axis: sign * kmh}) - 1e-12


@pytest.mark.parametrize("x_sign", [-1, 1])
@pytest.mark.parametrize("y_sign", [-1, 1])
def test_risk_does_not_drop_where_a_rising_component_changes_the_side(x_sign, y_sign):
    crash = driver() | {"direction": None}
    for path in ([(x, 30) for x in (29.9, 30, 30.1)], [(30, y) for y in (29.9, 30, 30.1)]):
        risks = [risk(crash, resultant_kmh=42.4, longitudinal_kmh=x_sign * x, lateral_kmh=y_sign * y) for x, y in path]
        assert [round(each, 12) for each in risks] == sorted(round(each, 12) for each in risks)


@quick
@given(crashes, occupants, delta_vs)
def test_a_belt_never_adds_risk_and_an_unknown_one_counts_as_off(crash, person, delta_v):
    on, off, unknown = (
        risk(crash | {"occupants": [person | {"belted": belted}]}, **delta_v or {}) for belted in (True, False, None)
    )
    assert 0 <= on <= off == unknown <= 1


def test_the_usual_dangers_raise_risk():
    usual = risk(driver(age=30), resultant_kmh=40)
    assert risk(driver(age=80), resultant_kmh=40) > 3 * usual
    assert risk(driver(age=30, belted=False), resultant_kmh=40) > 3 * usual
    assert risk(driver(age=30) | {"direction": v1.DIRECTION_LEFT}, resultant_kmh=40) > 3 * usual


def test_an_unknown_age_lies_between_young_and_old():
    young, unknown, old = (risk(driver(age=age), resultant_kmh=40) for age in (18, None, 80))
    assert young < unknown < old


def test_a_rollover_without_delta_v_is_high_and_worse_with_more_turns():
    one, eight = (MODEL.predict(report(driver() | {"quarter_turns": turns}, None)) for turns in (1, 8))
    assert one.severity == v1.SEVERITY_HIGH
    assert eight.probability > 2 * one.probability


def test_a_crash_without_delta_v_is_never_low():
    rear = driver(age=20) | {"direction": v1.DIRECTION_REAR}
    assert MODEL.predict(report(rear, None), threshold=0.5).severity == v1.SEVERITY_UNKNOWN


def test_model_year_is_not_extrapolated():
    assert len({risk(driver() | {"model_year": year}, resultant_kmh=40) for year in (2010, 2040)}) == 1


def test_the_threshold_follows_whether_ages_are_known():
    aged = report(driver(age=40), {"resultant_kmh": 40})
    assert MODEL.predict(aged).threshold == MODEL.file.threshold
    assert MODEL.predict(sensors_only(aged)).threshold == MODEL.file.threshold_without_ages != MODEL.file.threshold
