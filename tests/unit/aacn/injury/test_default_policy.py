"""The default policy, in which `occupant-2` decides."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.injury import load_model, triage
from aacn.injury.catalogue import model_names
from vehicle_gateway.repair import bar_low, repair

HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN
RECORDER, INVESTIGATOR = v1.DELTA_V_SOURCE_RECORDER, v1.DELTA_V_SOURCE_INVESTIGATOR


def report(kmh, source=None, direction=v1.DIRECTION_FRONT, multi_event=False, body=v1.VEHICLE_TYPE_CAR, **person):
    crash = {
        "delta_v": {"resultant_kmh": kmh, "source": source},
        "direction": direction,
        "multi_event": multi_event,
        "rollover": False,
        "occupants": [{"seat": v1.SEAT_DRIVER, "belted": True} | person],
    }
    return v1.CrashReport(vehicle={"type": body}, crash=crash)


def test_a_known_age_may_raise_and_may_lower():
    assert [triage(report(28, age=age)).severity for age in (None, 85)] == [LOW, HIGH]
    assert [triage(report(42, age=age)).severity for age in (None, 20)] == [HIGH, LOW]


def test_the_pediatric_model_still_speaks_for_a_child():
    score = triage(report(35, age=12))
    assert [(each.model, each.severity) for each in score.opinions] == [("occupant-2", LOW), ("pediatric", HIGH)]
    assert score.severity == HIGH


@pytest.mark.parametrize("age", [None, 20, 90])
def test_without_a_delta_v_severity_is_unknown(age):
    assert triage(report(None, age=age)).severity == UNKNOWN


def test_an_unreported_rollover_is_recorded_and_makes_no_bump_high():
    crash = report(10)
    crash.crash.ClearField("rollover")
    score = triage(crash)
    assert (score.severity, list(score.assumptions)) == (LOW, [v1.Assumption(input="rollover", value="no")])


KNOWN = st.fixed_dictionaries(
    {
        "direction": st.sampled_from(v1.Direction.values()[1:]),
        "multi_event": st.booleans(),
        "body": st.sampled_from([v1.VEHICLE_TYPE_CAR, v1.VEHICLE_TYPE_VAN, v1.VEHICLE_TYPE_PICKUP]),
        "seat": st.sampled_from(v1.Seat.values()[1:]),
        "belted": st.booleans(),
    }
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(0, 90), KNOWN, st.sets(st.sampled_from(["direction", "multi_event", "body", "seat", "belted"])))
def test_a_missing_input_never_lowers_the_risk(kmh, known, missing):
    less = triage(report(kmh, **known | dict.fromkeys(missing)))
    assert less.probability >= triage(report(kmh, **known)).probability - 1e-12


def test_a_live_delta_v_is_a_recorders_and_is_corrected():
    unlabelled = triage(report(50))
    assert unlabelled == triage(report(50, RECORDER))
    assert unlabelled.probability == triage(report(37.9, INVESTIGATOR)).probability  # 1.284 * 50 ** 0.865
    assert "delta-V of 50 km/h, force from the front" in unlabelled.reasons
    assert "an investigator's 38 km/h" in unlabelled.reasons[-1]


@pytest.mark.parametrize("name", sorted(set(model_names()) - {"occupant-2"}))
def test_every_other_model_stays_as_it_was_published(name):
    model, age = load_model(name), 10 if name == "pediatric" else 40
    recorded, investigated = (model.predict(report(50, each, age=age)).probability for each in (RECORDER, INVESTIGATOR))
    assert recorded == investigated > 0


def test_a_kind_of_delta_v_that_is_not_understood_never_scores_low():
    crash = report(10, 99)
    bar_low(crash, repair(crash, 1.8e9))
    assert triage(crash).severity == UNKNOWN


def test_its_equations_are_those_that_fit_occupant_gave():
    ours, fitted = (load_model(name).file.equations for name in ("occupant-2", "occupant"))
    assert [each.terms for each in ours] == [each.terms for each in fitted[:2]]
