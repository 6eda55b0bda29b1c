import json
import re

import pytest
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.main import app

CASES = """\
vehicle,year,psu,weight,vehicle_type,delta_v_kmh,direction,rollover,belted,age,iss,died
found,2004,1,5,car,80,front,0,1,80,30,1
missed,2004,2,2,car,10,rear,0,1,80,20,0
rolled,2004,1,2,car,10,front,1,1,30,20,0
unmeasured,2005,2,1,car,,front,0,1,30,,1
alarm,2005,1,10,car,70,left,0,1,30,1,0
mild,2005,2,30,car,5,front,0,1,30,0,0
lost,2005,2,99,car,50,front,0,1,30,,
"""


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text(CASES)
    return path


@pytest.fixture
def own_model(tmp_path):
    """By default, a risk of 50% for the old and of 1.8% for all others."""

    def write(file_name="own.json", **keys):
        model = {"name": "own", "outcome": "o", "source": "s", "level": "vehicle", "link": "logit", "threshold": 0.1}
        model |= {"missing": {"age": 0}, "equations": [{"terms": {"intercept": -4, "age>=80": 4}}]}
        (tmp_path / file_name).write_text(json.dumps(model | keys))
        return tmp_path / file_name

    return write


def run(*args):
    return CliRunner().invoke(app, ["study", "evaluate", *map(str, args)], catch_exceptions=False).stdout


def figures(*args):
    return json.loads(run(*args, "--json"))


def test_only_a_high_verdict_finds_a_vehicle(table):
    result = figures(table, "--model", "nhtsa")
    expected = {"sensitivity": 0.5, "specificity": 0.75, "under_triage": 0.5, "over_triage": 0.25, "fatal_found": 5 / 6}
    expected |= {"vehicles": 6, "not_applicable": 1, "left_unknown": 1, "without_outcome": 1}
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert result["unknown_as_high"]["sensitivity"] == pytest.approx(0.8)


def test_a_vehicle_without_a_risk_ranks_lowest(table):
    # Of the others' weight of 40, "found" outranks all, "missed" and "rolled" 30, and "unmeasured" none.
    assert figures(table, "--threshold", 0)["sensitivity"] == pytest.approx(0.9)
    table.write_text(CASES.replace("70,left", "40,left"))
    assert figures(table)["auc"] == pytest.approx((5 * 40 + 4 * 30) / (10 * 40))


def test_models_side_by_side_are_judged_on_the_same_vehicles(table, own_model):
    lines = run(table, "--model", "nhtsa", "--model", own_model(), "--json").splitlines()
    counts = [(r["model"], r["vehicles"], r["not_applicable"], r["shared"]["vehicles"]) for r in map(json.loads, lines)]
    assert counts == [("nhtsa", 6, 1, 5), ("own", 6, 0, 5)]


def test_models_of_one_name_are_told_apart(table, own_model):
    text = run(table, "--model", own_model("a.json"), "--model", own_model("b.json"))
    assert "a.json" in text
    assert "b.json" in text


def test_a_model_that_applies_to_nobody_has_no_auc(table, own_model, tmp_path):
    result = figures(table, "--model", own_model(applies_when=["vehicle_type=van"]), "--html", tmp_path / "r.html")
    assert (result["auc"], result["auc_interval"], result["sensitivity"]) == (None, None, 0)


def test_one_sampling_unit_gives_no_interval(table):
    table.write_text(re.sub(r"(200\d),2,", r"\1,1,", CASES))
    assert figures(table)["auc_interval"] is None


def test_calibration_sets_weighted_risk_against_weighted_outcome(table, own_model):
    bands = figures(table, "--model", own_model())["calibration"]["bands"]
    found = [band[key] for band in bands for key in ("vehicles", "predicted", "observed")]
    assert found == pytest.approx([4, 0.017986, 3 / 43, 2, 0.5, 1], abs=1e-6)


def test_rollover_is_a_mode_whatever_the_direction(table):
    modes = {mode: (each["vehicles"], each["under_triage"]) for mode, each in figures(table)["by_mode"].items()}
    assert modes == {"front": (3, 1 / 6), "driver's side": (1, None), "rear": (1, 1), "rollover": (1, 1)}


def test_sensors_only_hides_age(table, own_model):
    assert figures(table, "--model", own_model())["sensitivity"] == pytest.approx(0.7)
    assert figures(table, "--model", own_model(), "--sensors-only")["sensitivity"] == 0


@pytest.mark.parametrize(("years", "vehicles"), [("2005", 3), ("2005-2009", 3), ("2004-2005", 6)])
def test_years_include_both_ends(table, years, vehicles):
    assert figures(table, "--years", years)["vehicles"] == vehicles


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--years", "2012-2011"], "rising range"),
        (["--years", "2011"], "its years are 2004 to 2005"),
        (["--years", "2004"], "both severe and other"),
        (["--threshold", "2"], "must be a probability"),
        (["--threshold", "nan"], "must be a probability"),
        (["--model", "absent"], "neither a file nor"),
        (["--model", "nhtsa"] * 13, "limit of 12"),
        (["--html", "absent/report.html"], "folder does not exist"),
        (["--html", "cases.csv"], "overwrite an input"),
    ],
)
def test_bad_options_name_their_cause(table, monkeypatch, options, cause):
    monkeypatch.chdir(table.parent)
    with pytest.raises(InputError, match=cause):
        run(table, *options)


def test_the_report_stands_alone_and_keeps_users_text_as_text(table, own_model, tmp_path):
    page = tmp_path / "report.html"
    model = own_model(source="<script>x</script>", outcome="{{ 7 * 7 }}")
    run(table.rename(tmp_path / "<i>.csv"), "--model", "nhtsa", "--model", model, "--html", page)
    html = page.read_text()
    assert html.count("<svg") == 4
    assert all(text in html for text in ("&lt;script&gt;", "&lt;i&gt;.csv", "{{ 7 * 7 }}", "<td>83.3%</td>"))
    assert not re.search(r"<script|<i>|<link|src=|href=\"(?!#)|url\((?!#)", html)
    ids = re.findall(r' id="([^"]+)"', html)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#(\w+)', html)) <= set(ids)


@pytest.mark.parametrize(
    ("options", "sensitivity", "specificity"),
    [(["--threshold", 0.2], 0.266, 0.992), (["--threshold", 0.02], 0.734, 0.803), ([], 0.873, 0.608)],
)
def test_nhtsa_replicates_on_its_cohort(shared_data, options, sensitivity, specificity):
    result = figures(shared_data / "crashes" / "nhtsa_cohort.csv", "--model", "nhtsa", *options)
    assert (result["vehicles"], result["severe"]) == (9341, 897)
    found = [result[key] for key in ("auc", "sensitivity", "specificity")]
    assert found == pytest.approx([0.846, sensitivity, specificity], abs=0.0005)
