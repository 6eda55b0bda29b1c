import csv
import json

import pytest
from typer.testing import CliRunner

from aacn import v1
from aacn.errors import InputError
from aacn.injury import Policy, load_model, triage
from aacn.injury.catalogue import FOLDER
from aacn_cli.commands.score import bulk_scoring
from aacn_cli.main import app
from vehicle_gateway.repair import repair


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("vehicle,delta_v_kmh,ejected\nhard,60,0\nthrown,5,1\n[red]\x1b[2J,,\n")
    return path


def score(*args):
    return CliRunner().invoke(app, ["score", *map(str, args)], catch_exceptions=False).stdout


def lines(*args):
    return [json.loads(line) for line in score(*args, "--json").splitlines()]


@pytest.mark.parametrize(
    ("options", "severities"),
    [
        ([], ["HIGH", "HIGH", "UNKNOWN"]),
        (["--model", "nhtsa"], ["HIGH", "LOW", "UNKNOWN"]),
        (["--sensors-only"], ["HIGH", "LOW", "UNKNOWN"]),
        (["--threshold", 0.99], ["LOW", "HIGH", "UNKNOWN"]),
    ],
)
def test_options_choose_rules_inputs_and_threshold(table, options, severities):
    assert [line["severity"] for line in lines(table, *options)] == [f"SEVERITY_{name}" for name in severities]


def test_probability_is_null_where_no_model_applies(table):
    assert lines(table)[2] == {"vehicle": "[red]\x1b[2J", "probability": None, "severity": "SEVERITY_UNKNOWN"}


def test_people_get_reasons_a_tally_and_ids_as_plain_text(table):
    output = score(table)
    assert "thrown from the vehicle" in output
    assert "assumed belted: no" in output
    assert r"[red]\x1b[2J" in output
    assert output.endswith("3 vehicles: 2 high, 0 low, 1 unknown\n")


@pytest.mark.parametrize(
    "option", [("--model", "x"), ("--threshold", "2"), ("--threshold", "nan"), ("--decimal", "x"), ("--encoding", "x")]
)
def test_bad_option_is_refused_by_name(table, option):
    with pytest.raises(InputError, match=option[0]):
        score(table, *option)


def test_nhtsa_model_matches_an_independent_computation_on_real_crashes(shared_data):
    with (shared_data / "crashes/nhtsa_cohort_expected.csv").open() as file:
        expected = {row["vehicle"]: float(row["probability"]) for row in csv.DictReader(file)}
    scored = lines(shared_data / "crashes/nhtsa_cohort.csv", "--model", "nhtsa")
    assert len(scored) == 9341
    assert {line["vehicle"]: line["probability"] for line in scored} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("options", "high"), [([], 4631), (["--threshold", "break-even"], 4754)])
def test_triage_from_sensors_finds_so_many_of_the_real_crashes_high(shared_data, options, high):
    scored = lines(shared_data / "crashes/nhtsa_cohort.csv", "--sensors-only", *options)
    assert sum(line["severity"] == "SEVERITY_HIGH" for line in scored) == high


def test_config_sets_the_policy_and_the_option_wins(table, tmp_path):
    config = tmp_path / "aacn.toml"
    config.write_text('triage_model = "gidas"\ntriage_threshold = 0.999\n')
    first = lines(table, "--config", config)[0]
    assert first == lines(table, "--model", "gidas")[0] | {"severity": "SEVERITY_LOW"}
    assert lines(table, "--config", config, "--threshold", "cdc")[0]["severity"] == "SEVERITY_HIGH"


def test_model_is_loaded_by_path(table):
    assert lines(table, "--model", FOLDER / "urgency.json") == lines(table, "--model", "urgency")


def test_models_lists_each_with_its_source():
    listed = [json.loads(line) for line in CliRunner().invoke(app, ["models", "--json"]).stdout.splitlines()]
    assert {"nhtsa", "urgency", "gidas", "yoshida-full-german"} <= {each["name"] for each in listed}
    text = CliRunner().invoke(app, ["models"]).stdout
    assert all(each["source"] and each["source"] in text for each in listed)


def test_worker_processes_give_the_same_verdicts_in_the_same_order(monkeypatch):
    monkeypatch.setattr(bulk_scoring, "CHUNK", 7)
    policy = Policy(load_model("nhtsa"))
    reports = [v1.CrashReport(crash=v1.Crash(delta_v=v1.DeltaV(resultant_kmh=kmh))) for kmh in range(50)]
    with bulk_scoring.judging(policy, bulk_scoring.WORTH_SHARING) as judge:
        assert list(judge(reports)) == [policy.verdict(report) for report in reports]


@pytest.mark.parametrize(
    ("header", "row", "delta_v"),
    [
        ("delta_v_kmh", "350", {"resultant_kmh": 350}),
        ("delta_v_mph", "200", {"resultant_mph": 200}),
        ("delta_v_longitudinal_kmh,delta_v_lateral_kmh", "-301,2", {"longitudinal_kmh": -301, "lateral_kmh": 2}),
        ("delta_v_longitudinal_kmh,delta_v_lateral_kmh", "-70,400", {"longitudinal_kmh": -70, "lateral_kmh": 400}),
    ],
)
def test_an_absurd_delta_v_is_scored_as_the_gateway_would_with_a_notice(tmp_path, header, row, delta_v):
    path = tmp_path / "cases.csv"
    path.write_text(f"vehicle_type,belted,multi_event,delta_v_source,{header}\ncar,1,0,recorder,{row}\n")
    report = v1.CrashReport(
        vehicle={"type": v1.VEHICLE_TYPE_CAR},
        crash={"delta_v": delta_v, "multi_event": False, "occupants": [{"belted": True}]},
    )
    repair(report, 0)
    expected = triage(report)

    result = CliRunner().invoke(app, ["score", str(path), "--json"], catch_exceptions=False)

    scored = json.loads(result.stdout)
    assert scored["severity"] == v1.Severity.Name(expected.severity) != "SEVERITY_LOW"
    assert (scored["probability"] or 0) == pytest.approx(expected.probability)
    assert result.stderr.startswith(f"aacn: notice: {path}: line 2: delta_v_")


def test_the_largest_delta_v_that_the_gateway_takes_is_scored_without_a_notice(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("vehicle,delta_v_kmh\na,300\n")
    result = CliRunner().invoke(app, ["score", str(path), "--json"], catch_exceptions=False)
    assert (json.loads(result.stdout)["severity"], result.stderr) == ("SEVERITY_HIGH", "")
