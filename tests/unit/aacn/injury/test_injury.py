import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.injury import Policy, load_model, sensors_only, triage

HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN
MILD = {"resultant_kmh": 10}


def report(delta_v=None, body="VEHICLE_TYPE_CAR", **changes):
    """A report that lacks nothing, but for the changes."""
    crash = {
        "delta_v": delta_v,
        "direction": "DIRECTION_FRONT",
        "multi_event": False,
        "rollover": False,
        "right_hand_drive": False,
        "occupants": [{"belted": True}],
    }
    return v1.CrashReport(vehicle={"type": body}, crash=crash | changes)


def by_nhtsa(crash):
    """A threshold alone chooses NHTSA's model, whose few inputs show plainly how a report is read."""
    return triage(crash, 0.008)


def risk(*args, **changes):
    return by_nhtsa(report(*args, **changes)).probability


def assumed(score):
    return {each.input: each.value for each in score.assumptions}


def test_score_follows_table_4_and_carries_its_grounds():
    score = by_nhtsa(report({"resultant_mph": 35}, "VEHICLE_TYPE_PICKUP", multi_event=True))
    log_odds = -14.4707 + 0.5392 - 0.5337 - 1.4283 + 1.0557 + 3.5073 * math.log(35)
    assert score.probability == pytest.approx(1 / (1 + math.exp(-log_odds)))
    assert (score.severity, score.model, score.threshold, assumed(score)) == (HIGH, "nhtsa", 0.008, {})
    assert "delta-V of 56 km/h, force from the front" in score.reasons


def test_risk_at_the_threshold_is_high():
    assert triage(report(MILD)).severity == LOW
    assert triage(report(MILD), risk(MILD)).severity == HIGH


def test_kmh_wins_over_mph():
    assert risk({"resultant_kmh": 10, "resultant_mph": 50}) == risk(MILD)


@pytest.mark.parametrize(
    "fact", [{"rollover": True}, {"quarter_turns": 1}, {"no_answer": True}, {"occupants": [{"ejected": True}]}]
)
@pytest.mark.parametrize(("delta_v", "body"), [(MILD, "VEHICLE_TYPE_CAR"), (None, None), (MILD, "VEHICLE_TYPE_BUS")])
def test_rollover_ejection_and_no_answer_are_high_by_rule(fact, delta_v, body):
    score = triage(report(delta_v, body, **fact))
    assert score.severity == HIGH
    assert "by rule" in score.reasons[0]


def test_model_alone_has_no_rules_yet_never_calls_a_rollover_low():
    alone = Policy(load_model("nhtsa"), rules=False)
    assert alone.score(report(MILD, occupants=[{"ejected": True}])).severity == LOW
    assert alone.score(report(MILD, rollover=True)).severity == UNKNOWN


def test_unreported_rollover_is_recorded_and_fires_no_rule():
    score = by_nhtsa(report(MILD, rollover=None))
    assert (score.severity, assumed(score)) == (LOW, {"rollover": "no"})


@pytest.mark.parametrize(
    ("missing", "worst", "assumption"),
    [
        ({"occupants": []}, {"occupants": [{"belted": False}]}, {"belted": "no"}),
        ({"occupants": [{"belted": True}, {}]}, {"occupants": [{"belted": False}]}, {"belted": "no"}),
        ({"multi_event": None}, {"multi_event": True}, {"multi_event": "yes"}),
        ({"direction": None}, {"direction": "DIRECTION_LEFT"}, {"direction": "left"}),
        ({"direction": 99}, {"direction": "DIRECTION_LEFT"}, {"direction": "left"}),
        ({"direction": None, "right_hand_drive": True}, {"direction": "DIRECTION_LEFT"}, {"direction": "right"}),
        ({"body": None}, {}, {"vehicle_type": "car"}),
    ],
)
def test_missing_input_is_taken_at_its_worst_and_recorded(missing, worst, assumption):
    score = by_nhtsa(report(MILD, **missing))
    assert score.probability == pytest.approx(risk(MILD, **worst))
    assert assumed(score) == assumption


@pytest.mark.parametrize(
    "crash",
    [
        v1.CrashReport(),
        report({"resultant_kmh": math.nan}),
        *(report(MILD, f"VEHICLE_TYPE_{body}") for body in ("MOTORCYCLE", "BUS", "HEAVY", "OTHER")),
    ],
)
def test_severity_is_unknown_where_the_model_does_not_apply(crash):
    score = triage(crash)
    assert (score.severity, score.HasField("probability")) == (UNKNOWN, False)


@pytest.mark.parametrize(("kmh", "severity"), [(10, UNKNOWN), (60, HIGH)])
def test_partial_delta_v_can_be_high_but_never_low(kmh, severity):
    assert triage(report({"resultant_kmh": kmh, "lower_bound": True})).severity == severity
    assert triage(report({"longitudinal_kmh": -kmh})).severity == severity


@pytest.mark.parametrize(
    ("delta_v", "side"),
    [
        ({"longitudinal_kmh": -40, "lateral_kmh": 30}, "FRONT"),
        ({"longitudinal_kmh": 40, "lateral_kmh": 30}, "REAR"),
        ({"longitudinal_kmh": -30, "lateral_kmh": 40}, "LEFT"),
        ({"longitudinal_kmh": -30, "lateral_mph": -40 / 1.609344}, "RIGHT"),
        ({"longitudinal_kmh": 40, "lateral_kmh": 30, "magnitudes_only": True}, "FRONT"),
        ({"longitudinal_kmh": 30, "lateral_kmh": -40, "magnitudes_only": True}, "LEFT"),
        ({"resultant_kmh": 50, "longitudinal_kmh": -35, "lateral_kmh": -35}, "RIGHT"),
        ({"resultant_kmh": 50, "longitudinal_kmh": 48}, "REAR"),
        ({"resultant_kmh": 50, "longitudinal_kmh": -5}, "LEFT"),
    ],
)
def test_larger_component_gives_the_direction(delta_v, side):
    assert risk(delta_v, direction=None) == pytest.approx(risk({"resultant_kmh": 50}, direction=f"DIRECTION_{side}"))


def test_stated_direction_wins_over_the_signs():
    assert risk({"longitudinal_kmh": 0, "lateral_kmh": 10}) == risk(MILD)


def test_right_hand_drive_swaps_the_sides():
    assert risk(MILD, direction="DIRECTION_RIGHT", right_hand_drive=True) == risk(MILD, direction="DIRECTION_LEFT")
    score = by_nhtsa(report(MILD, direction="DIRECTION_RIGHT", right_hand_drive=None))
    assert assumed(score) == {"right_hand_drive": "no"}


def test_delta_v_of_zero_has_no_risk():
    score = by_nhtsa(report({"resultant_kmh": 0}))
    assert (score.severity, score.HasField("probability"), score.probability) == (LOW, True, 0)


def test_component_overrules_a_far_smaller_resultant_but_not_a_rounded_one():
    score = by_nhtsa(report({"resultant_kmh": 0, "longitudinal_kmh": -60, "lateral_kmh": 0}))
    assert score.probability == risk({"resultant_kmh": 60})
    assert "delta_v" in assumed(score)
    assert risk({"resultant_kmh": 10, "longitudinal_kmh": -11, "lateral_kmh": 3}) == risk(MILD)


@given(st.dictionaries(st.sampled_from([f.name for f in v1.DeltaV.DESCRIPTOR.fields][:6]), st.floats()))
def test_any_delta_v_gets_a_verdict(delta_v):
    score = triage(report(delta_v, direction=None))
    assert score.severity in (HIGH, LOW, UNKNOWN)
    assert 0 <= score.probability <= 1


def test_sensors_only_drops_what_only_a_person_can_tell_from_a_copy():
    full = report(MILD, occupants=[{"belted": False, "age": 71, "sex": "SEX_MALE", "ejected": True}], no_answer=True)
    assert sensors_only(full) == report(MILD, occupants=[{"belted": False}])
    assert full.crash.occupants[0].age == 71
