import json
import re

import pytest
from google.protobuf.json_format import MessageToJson
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError
from rf_monitor import procedure
from rf_monitor.comparison import compare
from rf_monitor.comparison_files import parse_received, read_plan
from rf_monitor.report import report_html, report_json
from tests.paths import ROOT

MANUAL = (ROOT / "docs/reference/crash-tests.md").read_text(encoding="utf-8")
PLAN_TOML = re.search(r"```toml\n(configuration.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN_TOML)
    return read_plan(tmp_path / "plan.toml")


@pytest.fixture
def told(plan):
    crash = v1.Crash(delta_v={"longitudinal_kmh": -63, "lateral_kmh": 2}, rollover=False, occupants=plan.occupants)
    return v1.CrashReport(time=plan.impact_time, location=plan.location, vehicle=plan.vehicle, crash=crash)


@pytest.fixture
def record(plan, told):
    passed = {"assessment": {"verdict": v1.VERDICT_PASS}}
    return v1.CrashTest(plan=plan, received=told, pretest=passed, crash=passed)


def results(plan, told):
    return {item.name: item.result for item in compare(plan, told)}


def test_a_faithful_report_matches_on_every_item(plan, told):
    assert list(results(plan, told).values()) == ["match"] * 11


def test_what_either_side_lacks_is_not_compared(plan, told):
    for sides in ((plan, v1.CrashReport()), (v1.TestPlan(), told), (v1.TestPlan(), v1.CrashReport())):
        assert set(results(*sides).values()) == {"not compared"}


def test_each_wrong_item_is_named(plan, told):
    told.time.seconds -= 61
    told.location.latitude += 0.0014
    told.vehicle.make, told.vehicle.model = "Other", "SE-DAN"
    told.crash.delta_v.longitudinal_kmh = 63
    told.crash.occupants[1].belted = True
    told.crash.quarter_turns = 2
    wrong = [name for name, result in results(plan, told).items() if result == "mismatch"]
    assert wrong == ["time", "place", "make", "direction", "belted, front passenger", "rollover"]


@pytest.mark.parametrize(
    ("moving", "delta_v", "result"),
    [
        (False, {"resultant_kmh": 74}, "match"),
        (False, {"resultant_kmh": 75}, "mismatch"),
        (False, {"resultant_kmh": 39}, "mismatch"),
        (False, {"resultant_mph": 39}, "match"),
        (True, {"resultant_kmh": 26}, "match"),
        (True, {"resultant_kmh": 56}, "mismatch"),
        (False, {"resultant_kmh": 60, "lower_bound": True}, "not compared"),
        (False, {"resultant_kmh": 90, "lower_bound": True}, "mismatch"),
        (False, {"resultant_kmh": float("nan")}, "not compared"),
    ],
)
def test_delta_v_allows_for_rebound_and_a_moving_barrier(plan, moving, delta_v, result):
    plan.moving_barrier = moving
    assert results(plan, v1.CrashReport(crash={"delta_v": delta_v}))["delta-V"] == result


def test_an_axis_without_a_side_is_no_match(plan, told):
    told.crash.delta_v.magnitudes_only = True
    assert results(plan, told)["direction"] == "not compared"


def test_a_mismatch_fails_a_vehicle_that_called(record):
    assert procedure.outcome(record)[0] == v1.VERDICT_PASS
    record.received.vehicle.color = "red"
    assert procedure.outcome(record)[0] == v1.VERDICT_FAIL


@pytest.mark.parametrize("step", ["account_active", "equipment_fixed", "trigger_tried", "pretest", "weak"])
def test_a_test_that_should_not_have_proceeded_is_inconclusive(record, step):
    if step == "weak":
        record.pretest.assessment.verdict = v1.VERDICT_FAIL
    else:
        (record if step == "pretest" else record.plan).ClearField(step)
    assert len(procedure.obstacles(record)) == 1
    assert procedure.outcome(record)[0] == v1.VERDICT_INCONCLUSIVE


def test_a_test_without_its_crash_is_pending(plan):
    assert report_json(v1.CrashTest(plan=plan))["verdict"] == "pending"
    assert "Signature" in report_html(v1.CrashTest(plan=plan))


def test_the_page_keeps_text_as_text_and_shows_who_signed(record):
    record.id = record.plan.configuration = record.crash.name = record.received.vehicle.make = "<i>R&D</i>"
    record.sign_off.name = "<i>Lab</i>"
    html = report_html(record)
    assert "<i>" not in html
    assert "Signed off by <b>&lt;i&gt;Lab" in html
    assert "Signature" not in html


def test_the_manufacturers_file_may_take_any_of_its_forms(told):
    told.event_id = "e" * 123  # so that its protobuf begins like JSON
    reported = v1.ReportedCrash(report=told)
    texts = [MessageToJson(each) for each in (told, reported, v1.Incident(reported=reported))]
    for data in (told.SerializeToString(), texts[0].encode("utf-16"), *(text.encode() for text in texts)):
        assert parse_received(data) == told


@pytest.mark.parametrize("data", [b"", b"{}", b'{"speed": 3}', b"[1, 2]", b'{"time": 5}', b'{"crash": {', b"a,b\n1,2"])
def test_a_file_that_holds_no_report_is_refused(data):
    with pytest.raises(InputError):
        parse_received(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("speed_mph = 35", "speed_mph"),
        ("speed_kmh = nan", "speed_kmh"),
        ('direction = "up"', "front, right, rear, left"),
        ("impact_time = 2026-03-02T14:05:09", "offset"),
        ('{\n"speed_kmh": }', "line 2"),
    ],
)
def test_a_faulty_plan_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "plan").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_plan(tmp_path / "plan")


KEYS = st.sampled_from(["crash", "time", "location", "latitude", "deltaV", "resultant_kmh", "occupants", "seat"])
VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.binary(max_size=30) | VALUES.map(lambda value: json.dumps(value).encode()))
def test_any_bytes_are_refused_or_can_be_compared(data):
    try:
        received = parse_received(data)
    except InputError:
        return
    assert set(results(v1.TestPlan(), received).values()) == {"not compared"}


def test_a_time_may_take_any_iso_form_with_an_offset(plan):
    assert parse_received(b'{"time": "2026-03-02 09:05:09-0500"}').time == plan.impact_time
