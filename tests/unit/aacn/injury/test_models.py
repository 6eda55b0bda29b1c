import itertools
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError
from aacn.injury import load_model
from aacn.injury.catalogue import model_names
from aacn.injury.facts import KMH_PER_MPH
from aacn.injury.inputs import CATEGORIES, Inputs
from aacn.injury.terms import parse_term

ADULT = Inputs(
    50, impact="front", multi_event=False, rollover=False, vehicle_type="car", seat="driver", belted=True, age=40
)


def risk(name, **changes):
    return load_model(name).risk(ADULT._replace(**changes))


def log_odds(name, **changes):
    probability = risk(name, **changes).probability
    return math.log(probability / (1 - probability))


@pytest.fixture
def own(tmp_path):
    def load(terms, **keys):
        file = {"name": "own", "outcome": "any", "source": "a test", "level": "occupant", "link": "logit"}
        path = tmp_path / "own.json"
        path.write_text(json.dumps(file | {"threshold": 0.5, "equations": [{"terms": terms}]} | keys))
        return load_model(path)

    return load


@pytest.mark.parametrize(("impact", "mph"), [("front", 24), ("near", 15), ("far", 23), ("rear", 32)])
def test_urgency_reaches_20_percent_where_the_paper_says(impact, mph):
    below, above = (risk("urgency", impact=impact, delta_v_kmh=(mph + by) * KMH_PER_MPH) for by in (-0.5, 0.5))
    assert below.probability < below.threshold == 0.2 < above.probability


@pytest.mark.parametrize(("changes", "percent"), [({}, 5), ({"belted": False}, 18), ({"impact": "near"}, 13)])
def test_gidas_gives_the_papers_risks_at_50_kmh(changes, percent):
    assert round(100 * risk("gidas", **changes).probability) == percent


def test_gidas_puts_far_side_above_near_side_as_published():
    assert risk("gidas", impact="far").probability > risk("gidas", impact="near").probability


def test_published_thresholds_are_kept():
    expected = {"nhtsa": 0.008, "gidas": 0.02} | {name: 0.013 for name in model_names() if "yoshida" in name}
    assert {name: load_model(name).file.threshold for name in expected} == expected
    assert len(expected) == 6


@pytest.mark.parametrize(
    ("kmh", "band"), [(30, 0), (30.5, 2.161), (40, 2.161), (41, 2.99), (51, 3.467), (60, 3.467), (61, 4.175)]
)
def test_yoshida_bands_of_delta_v_leave_no_gap(kmh, band):
    assert log_odds("yoshida-base", delta_v_kmh=kmh, impact="rear") == pytest.approx(-5.326 + band)


@pytest.mark.parametrize(("age", "band"), [(54, 0), (55, 0.477), (64, 0.477), (65, 0.812)])
def test_yoshida_bands_of_age_leave_no_gap(age, band):
    assert log_odds("yoshida-full", age=age) == pytest.approx(-4.129 + 2.858 + 0.163 - 1.371 + band)


def test_german_refits_follow_table_6():
    crash = {"delta_v_kmh": 55, "impact": "far", "multi_event": True, "age": 60}
    assert log_odds("yoshida-base-german", **crash) == pytest.approx(-5.421 + 3.480 + 2.143)
    assert log_odds("yoshida-full-german", **crash) == pytest.approx(-4.343 + 3.509 + 1.890 - 1.519 + 0.784 - 0.605)


@pytest.mark.parametrize(
    ("name", "outside"),
    [
        ("gidas", {"age": 15}),
        ("gidas", {"seat": "rear"}),
        ("urgency", {"age": 12}),
        ("yoshida-base", {"delta_v_kmh": None}),
    ],
)
def test_model_keeps_to_its_scope(name, outside):
    assert risk(name, **outside) is None
    assert risk(name, age=None, seat=None) is not None


def test_vehicle_with_an_occupant_outside_the_scope_is_never_low():
    def severity(*ages):
        crash = {"delta_v": {"resultant_kmh": 5}, "direction": "DIRECTION_FRONT"}
        return (
            load_model("urgency")
            .predict(v1.CrashReport(crash=crash | {"occupants": [{"age": a} for a in ages]}))
            .severity
        )

    assert (severity(40), severity(40, 3)) == (v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN)


def test_unknown_number_is_tried_in_every_band(own):
    found = own({"age>=55 * age<65": 3, "age>=65": 1}).risk(Inputs())
    assert (found.inputs.age, found.assumed) == (55, ("age",))


def test_unknown_that_may_have_no_equation_rules_out_low(own):
    model = own({}, equations=[{"when": ["impact=front"], "terms": {"intercept": -9}}])
    assert model.risk(Inputs()).understated
    assert not model.risk(Inputs(impact="front")).understated


def test_infinities_that_cancel_are_not_a_low_risk(own):
    assert own({"delta_v_kmh": 9, "delta_v_mph": -9}).risk(Inputs(1e308)).probability == 1


@given(
    st.lists(
        st.tuples(st.floats(0, 150), st.sampled_from([None, True, False]), st.sampled_from([None, 8, 70])), max_size=5
    )
)
def test_remembered_worst_case_is_that_of_a_plain_search(tmp_path_factory, cases):
    terms = {"intercept": -3, "impact=near*delta_v_kmh": 0.04, "impact=far": 2, "belted*age": 0.03, "belted": -1}
    path = tmp_path_factory.getbasetemp() / "interacting.json"
    file = {"name": "x", "outcome": "", "source": "", "level": "occupant", "link": "logit", "threshold": 0.5}
    path.write_text(json.dumps(file | {"equations": [{"terms": terms}]}))
    model = load_model(path)
    for kmh, belted, age in cases:
        options = CATEGORIES["impact"], [True, False] if belted is None else [belted], [age] if age else [0, 90]
        trials = [Inputs(kmh, impact=i, belted=b, age=a) for i, b, a in itertools.product(*options)]
        worst = max(sum(b * parse_term(text).value(each) for text, b in terms.items()) for each in trials)
        assert model.risk(Inputs(kmh, belted=belted, age=age)).probability == pytest.approx(1 / (1 + math.exp(-worst)))


def test_file_with_too_many_combinations_is_refused(own):
    terms = {f"{name}>{knot}": 1 for name in ("age", "quarter_turns", "occupants") for knot in range(30)}
    with pytest.raises(InputError, match=r"own\.json: unknown inputs would take"):
        own(terms)


def test_work_on_one_report_is_bounded_and_what_is_left_out_rules_out_low(own):
    model = own({"intercept": -50, "female": 1} | {f"quarter_turns>{knot}": 0.1 for knot in range(100)} | {"age": 0.01})
    crash = {"delta_v": {"resultant_kmh": 5}, "rollover": True, "occupants": [{"age": age} for age in range(100)]}
    prediction = model.predict(v1.CrashReport(crash=crash))
    assert 0 < prediction.risks.count(None) < 100
    assert prediction.severity == v1.SEVERITY_UNKNOWN


@pytest.mark.parametrize(
    ("terms", "keys", "cause"),
    [
        ({"iss": 1}, {}, "'iss' is not an input"),
        ({"impact=top": 1}, {}, "must be impact="),
        ({"age": math.nan}, {}, "finite"),
        ({"age": 1}, {"link": "linear"}, "link"),
        ({"age": 1}, {"missing": {"seat": 1}}, "seat cannot be 1"),
    ],
)
def test_bad_file_is_refused_with_the_cause(own, terms, keys, cause):
    with pytest.raises(InputError, match=cause):
        own(terms, **keys)
