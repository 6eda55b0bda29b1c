"""Evaluating and tuning the whole policy, and measuring a recorder against an investigator."""

import json

import pytest
from scipy import special
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn.injury import load_model
from aacn_cli.main import app

CASES = """\
vehicle,psu,weight,vehicle_type,model_year,delta_v_kmh,rollover,seat,sex,age,iss
found,1,4,car,2010,60,0,driver,female,80,30
missed,2,1,car,2010,10,0,driver,male,30,20
rolled,1,3,van,2010,,1,driver,male,30,20
unmeasured,2,2,car,2010,,0,driver,female,30,20
alarm,1,10,car,2010,50,0,driver,male,30,1
middling,2,20,car,2010,30,0,driver,male,30,1
mild,1,70,car,1999,5,0,driver,male,30,0
unscored,1,1,car,2010,5,0,driver,male,30,99
"""
TARGET = ["--max-weight", 5000, "--light-since", 2000]


def risk(kmh):
    return special.expit(kmh / 10 - 7)


def study(*arguments):
    return CliRunner().invoke(app, ["study", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.fixture
def run(tmp_path):
    model, config, table = tmp_path / "own.json", tmp_path / "aacn.toml", tmp_path / "cases.csv"
    own = {"equations": [{"terms": {"intercept": -7, "delta_v_kmh": 0.1}}], "threshold": 0.1}
    model.write_text(json.dumps(load_model("nhtsa").file.model_dump() | own | {"recorder": {"scale": 0.5}}))
    config.write_text(f"triage_model = '{model}'\ntriage_raise_with_ages = []")

    def invoke(command, *options, cases=CASES):
        table.write_text(cases)
        return json.loads(study(command, table, "--config", config, *options, "--json"))

    return invoke


def test_rules_count_and_unknown_is_told_apart_from_low(run):
    result = run("evaluate", "--policy")
    assert (result["under_triage"], result["over_triage"], result["without_outcome"]) == pytest.approx((0.3, 0.1, 1))
    shares = {verdict: tally["share_of_severe"] for verdict, tally in result["verdicts"].items()}
    assert shares == pytest.approx({"high": 0.7, "low": 0.1, "unknown": 0.2})
    assert result["under_triage_interval"] == [0, 1]
    assert result["calibration"]["vehicles"] == 5


def test_subgroups_go_by_the_table_even_when_the_models_see_only_sensors(run):
    groups = run("evaluate", "--policy", "--sensors-only")["by_subgroup"]
    assert groups["sex"]["female driver"]["under_triage"] == pytest.approx(2 / 6)
    assert groups["age"]["oldest 55 or over"]["vehicles"] == groups["vehicle_type"]["van"]["vehicles"] == 1


@pytest.mark.parametrize(
    "options", [["--max-weight", 20], ["--max-weight", 20, "--unweighted"], ["--light-since", 2000], ["--measured"]]
)
def test_what_is_left_out_is_counted(run, options):
    result = run("evaluate", "--policy", *options)
    assert (result["vehicles"], list(result["outside_population"].values())) == (6, [1])


def test_expected_under_triage_adds_up_risks_and_counts_the_rules_in(run):
    below = 70 * risk(5) + risk(10) + 20 * risk(30)
    expected = below / (below + 10 * risk(50) + 4 * risk(60) + 3)
    for share, kmh in ((expected + 1e-6, 50), (expected - 1e-6, 30)):
        rules = run("threshold", "--policy", "--measured", "--under-triage", share)["rules"]
        chosen = rules["expected-under-triage"]
        assert chosen["threshold"] == pytest.approx(risk(kmh))
        assert chosen["interval"][0] <= chosen["threshold"] <= chosen["interval"][1]


@pytest.mark.parametrize(("share", "kmh"), [(0.3, 10), (0.29, 50), (0, 60)])
def test_over_triage_gives_the_lowest_threshold_within_it(run, share, kmh):
    chosen = run("threshold", "--policy", "--over-triage", share)["rules"]["over-triage"]
    assert (chosen["threshold"], chosen["note"]) == (pytest.approx(risk(kmh)), None)


def test_no_threshold_finds_a_vehicle_without_a_verdict(run):
    chosen = run("threshold", "--policy")["rules"]["under-triage"]
    assert chosen["under_triage"] == pytest.approx(0.2)
    assert "no threshold meets the target" in chosen["note"]


def test_the_correction_undoes_a_recorder_that_reads_double(run):
    cases = "delta_v_kmh,recorder_kmh,iss\n60,120,30\n30,60,1\n10,20,1\n20,,1\n"
    result = run("recorder", cases=cases)
    assert (result["vehicles"], result["median_ratio"]) == (3, pytest.approx(2))
    assert result["recorder"] == pytest.approx({"scale": 0.5, "power": 1})
    assert [each["over_triage"] for each in result["kinds"].values()] == [0, 0.5, 0]


@pytest.mark.parametrize(
    ("arguments", "cases", "cause"),
    [
        (["recorder"], CASES, "no column holds a recorder's"),
        (["recorder"], "delta_v_kmh,recorder_kmh,iss\n20,,1\n", "both severe and other"),
        (["recorder"], "delta_v_kmh,recorder_kmh,iss\n20,30,1\n20,30,30\n", "more than one size"),
        (["threshold", "--policy"], "rollover,iss\n0,1\n0,30\n", "applies to none"),
        (["threshold", "--policy"], "rollover,iss\n0,\n", "both severe and other"),
        (["threshold", "--max-weight", 0.5], CASES, "no vehicle is left"),
        (["evaluate", "--max-weight", "nan"], CASES, "not above 0"),
    ],
)
def test_what_cannot_be_studied_is_refused_with_the_cause(run, arguments, cases, cause):
    with pytest.raises(InputError, match=cause):
        run(*arguments, cases=cases)


def test_the_documented_commands_give_the_shipped_numbers(shared_data):
    shipped = load_model("occupant-2").file
    fitted = study("recorder", shared_data / "crashes/ciss.csv", "--years", "2017-2019", *TARGET, "--json")
    assert json.loads(fitted)["recorder"] == pytest.approx(shipped.recorder.model_dump(), abs=5e-4)
    tune = ["threshold", shared_data / "crashes/occupants.csv", "--policy", "--years", "2004-2010", *TARGET]
    tune += ["--measured", "--by", "over-triage", "--over-triage", 0.33]
    assert f" {shipped.threshold} " in study(*tune)
    assert f" {shipped.threshold_without_ages} " in study(*tune, "--sensors-only")
