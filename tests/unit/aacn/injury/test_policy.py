import asyncio
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import REGISTRY

from aacn import v1
from aacn.errors import InputError
from aacn.injury import Model, Policy, load_model, triage
from aacn.injury.catalogue import model_names
from aacn.runtime.settings import load_settings
from aacn.runtime.triage import load_policy
from scorer.scoring import note_failure, score_crashes
from vehicle_gateway.repair import repair

HIGH, LOW = v1.SEVERITY_HIGH, v1.SEVERITY_LOW
NHTSA = load_model("nhtsa")


def report(kmh=10, *occupants, **changes):
    crash = {"delta_v": {"resultant_kmh": kmh}, "direction": "DIRECTION_FRONT", "multi_event": False, "rollover": False}
    people = [{"seat": "SEAT_DRIVER", "belted": True} | each for each in occupants or [{}]]
    return v1.CrashReport(vehicle={"type": "VEHICLE_TYPE_CAR"}, crash=crash | {"occupants": people} | changes)


@pytest.fixture
def configured(tmp_path):
    def load(text):
        path = tmp_path / "aacn.toml"
        path.write_text(text)
        return load_policy(load_settings(path), on_failure=note_failure)

    return load


class Broken(Model):
    def predict_for(self, subjects, threshold=None):
        raise ZeroDivisionError


def test_default_settings_give_the_default_policy(configured):
    crash = report(25, {"age": 88})
    assert configured("").score(crash) == triage(crash)


@pytest.mark.parametrize(
    ("text", "models", "threshold"),
    [
        ("", ["occupant-2", "pediatric"], load_model("occupant-2").file.threshold),
        ('triage_model = "nhtsa"', ["nhtsa", "occupant", "pediatric"], 0.008),
        ("triage_threshold = 0.05", ["nhtsa", "occupant", "pediatric"], 0.05),
        ('triage_model = "gidas"', ["gidas", "occupant", "pediatric"], 0.02),
        ('triage_model = "occupant-2"\ntriage_threshold = 0.05', ["occupant-2", "pediatric"], 0.05),
        ('triage_model = "nhtsa"\ntriage_raise_with_ages = ["pediatric"]', ["nhtsa", "pediatric"], 0.008),
    ],
)
def test_a_model_or_threshold_set_alone_means_what_it_always_did(configured, text, models, threshold):
    score = configured(text).score(report(10, {"age": 30}))
    assert ([each.model for each in score.opinions], score.threshold) == (models, threshold)


def test_beside_nhtsas_model_a_known_age_lets_others_raise_a_low_verdict(configured):
    policy = configured('triage_model = "nhtsa"')
    assert [each.model for each in policy.score(report(25)).opinions] == ["nhtsa"]
    assert policy.score(report(25)).severity == LOW
    score = policy.score(report(25, {"age": 88}))
    assert (score.severity, score.probability) == (HIGH, policy.score(report(25)).probability)
    assert [each.model for each in score.opinions] == ["nhtsa", "occupant", "pediatric"]
    assert score.reasons[0].startswith("raised by the occupant model")
    assert "an occupant is aged 88" in score.reasons


def test_raising_model_never_lowers():
    score = Policy(NHTSA, raises=[load_model("urgency")]).score(report(35))
    assert (score.severity, [each.severity for each in score.opinions]) == (HIGH, [HIGH, LOW])


def test_shadow_gives_each_occupants_risk_and_changes_nothing():
    crash = report(80, {"age": 3}, {"age": 40})
    score = Policy(NHTSA, 0.99, shadows=[load_model("gidas")]).score(crash)
    shadow = score.opinions.pop()
    assert (shadow.role, shadow.severity) == (v1.ROLE_SHADOW, HIGH)
    assert [(each.index, each.probability) for each in shadow.occupants] == [(1, shadow.probability)]
    assert score == Policy(NHTSA, 0.99).score(crash)


@pytest.mark.parametrize("role", ["raises", "shadows"])
def test_model_that_throws_is_reported_and_does_not_cost_the_score(role):
    failures = []
    models = [Broken(NHTSA.file), load_model("gidas")]
    policy = Policy(NHTSA, on_failure=lambda *failure: failures.append(failure), **{role: models})
    assert [each.severity for each in policy.score(report()).opinions] == [LOW, v1.SEVERITY_UNKNOWN, LOW]
    assert [(name, type(error)) for name, error in failures] == [("nhtsa", ZeroDivisionError)]
    assert policy.verdict(report())[0] == LOW


def test_reasons_come_weightiest_first():
    def reasons(kmh):
        crash = report(kmh, {"belted": False}, multi_event=True, direction="DIRECTION_REAR")
        crash.vehicle.type = v1.VEHICLE_TYPE_UTILITY
        return Policy(NHTSA).score(crash).reasons[1:]

    belt, impacts = "someone was not belted", "there was more than one impact"
    assert reasons(50) == ["delta-V of 50 km/h, force from the rear", belt, impacts]
    assert reasons(11) == [belt, impacts, "delta-V of 11 km/h, force from the rear"]


def maybe(strategy):
    return st.none() | strategy


PEOPLE = st.fixed_dictionaries(
    {"age": maybe(st.integers(0, 120)), "seat": st.sampled_from(v1.Seat.values()), "belted": maybe(st.booleans())}
)
CRASHES = st.fixed_dictionaries(
    {
        "delta_v": st.dictionaries(st.sampled_from(["resultant_kmh", "lateral_kmh"]), st.floats(-90, 90) | st.floats()),
        "direction": st.sampled_from(v1.Direction.values()),
        "rollover": maybe(st.booleans()),
        "right_hand_drive": maybe(st.booleans()),
        "occupants": st.lists(PEOPLE, max_size=3),
    }
)


@given(st.sampled_from(model_names()), CRASHES, st.sampled_from(v1.VehicleType.values()))
def test_any_model_explains_any_report_and_the_quick_verdict_agrees(name, crash, body):
    failures = []
    policy = Policy(load_model(name), raises_with_ages=[load_model("occupant"), load_model("pediatric")])
    policy = replace(policy, on_failure=lambda *failure: failures.append(failure))
    crash = v1.CrashReport(crash=crash, vehicle={"type": body})
    score = policy.score(crash)
    assert policy.verdict(crash) == (score.severity, score.probability if score.HasField("probability") else None)
    assert score.reasons
    assert not failures


@pytest.mark.parametrize(
    ("text", "threshold"),
    [('"cdc"', 0.2), ('"net-benefit"', 0.06), ('"report-2019"', 0.02), ('"break-even"', 0.008), ("0.5", 0.5), ("0", 0)],
)
def test_threshold_is_a_number_or_a_preset(configured, text, threshold):
    assert configured(f"triage_threshold = {text}").score(report()).threshold == threshold


def test_variables_name_lists_and_can_empty_one(configured, monkeypatch):
    monkeypatch.setenv("AACN_TRIAGE_RAISE_WITH_AGES", "none")
    monkeypatch.setenv("AACN_TRIAGE_SHADOW", "gidas, urgency")
    monkeypatch.setenv("AACN_TRIAGE_THRESHOLD", "0.25")
    score = configured("").score(report(10, {"age": 30}))
    assert ([each.model for each in score.opinions], score.threshold) == (["nhtsa", "gidas", "urgency"], 0.25)


@pytest.mark.parametrize(
    "line", ['triage_model = "x"', 'triage_shadow = ["x"]', "triage_threshold = 2", "triage_threshold = true"]
)
def test_bad_setting_is_refused_by_name(configured, line):
    with pytest.raises(InputError, match=line.split()[0]):
        configured(line)


def test_scorer_counts_where_a_shadow_agrees():
    class Log:
        async def append(self, topic, records):
            pass

    def count(policy, shadow):
        labels = {"model": "urgency", "policy": policy, "shadow": shadow}
        return REGISTRY.get_sample_value("aacn_shadow_opinions_total", labels) or 0

    before = count("low", "low"), count("high", "low")
    crashes = [v1.ReportedCrash(incident_id="a", report=report(kmh)) for kmh in (5, 10, 35)]
    asyncio.run(score_crashes(Log(), Policy(NHTSA, shadows=[load_model("urgency")]), crashes))
    assert (count("low", "low") - before[0], count("high", "low") - before[1]) == (2, 1)


@pytest.mark.parametrize(("year", "kept"), [(2021, True), (21, False), (9999, False)])
def test_implausible_model_year_never_reaches_a_model(year, kept):
    crash = report(model_year=year)
    flawed = "crash.model_year" in {flaw.field for flaw in repair(crash, 1.8e9)}
    assert (crash.crash.HasField("model_year"), flawed) == (kept, not kept)
