import json

import pytest
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.main import app
from vehicle_gateway.registry.fleet_file import read_fleet

STUDIES = [
    "evaluate",
    "fit",
    "fit-occupant --out m.json",
    "fit-pediatric --out m.json",
    "recorder",
    "survival",
    "threshold",
]


def run(*args):
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)


def severities(result):
    return [json.loads(line)["severity"].removeprefix("SEVERITY_") for line in result.stdout.splitlines()]


@pytest.fixture
def table(tmp_path):
    (tmp_path / "cases.csv").write_text("vehicle,delta_v_kmh,Belt worn,Roll,Colour,iss\na,5,1,1,red,1\n")
    return tmp_path / "cases.csv"


def test_score_tells_and_asks_on_standard_error_with_json_too(table):
    result = run("score", table, "--json")
    assert severities(result) == ["UNKNOWN"]
    assert "'Belt worn' as belted; not used: 'Roll', 'Colour', 'iss'" in result.stderr
    assert "--column rollover=Roll" in result.stderr
    assert severities(run("score", table, "--json", "--column", "rollover=Roll")) == ["HIGH"]


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_stops_to_ask(table, study, monkeypatch):
    monkeypatch.chdir(table.parent)
    with pytest.raises(InputError, match="does 'Roll' tell of a rollover"):
        run("study", *study.split(), table)


@pytest.mark.parametrize("command", [["replay"], *(["study", *name.split()] for name in STUDIES)], ids=" ".join)
def test_every_reader_of_cases_takes_the_flag(table, command, monkeypatch):
    monkeypatch.chdir(table.parent)
    with pytest.raises(InputError, match="there is no column 'Q9'"):
        run(*command, table, "--column", "rollover=Q9")


def test_injury_scores_can_be_mapped(tmp_path):
    (tmp_path / "scores.csv").write_text("What,severity,time_sensitivity,predictability\nspleen,0.9,0.9,0.9\n")
    result = run("study", "target-injuries", tmp_path / "scores.csv", "--json", "--column", "injury=What")
    assert "spleen" in result.stdout
    assert "'What' as injury" in result.stderr


@pytest.mark.filterwarnings("ignore::aacn.errors.InputNotice")
@pytest.mark.parametrize(("space", "encoding"), [("\xa0", "utf-8"), ("\xa0", "cp1252"), ("\u200b", "utf-8")])
def test_a_fleet_list_is_mapped_and_its_ids_lose_unseen_spaces(tmp_path, space, encoding):
    (tmp_path / "fleet.csv").write_text(f"Kennung;make\n{space}van-7{space};Citroën\n", encoding)
    read = read_fleet(tmp_path / "fleet.csv", columns=["vehicle_id=Kennung"])
    assert [(each.vehicle_id, each.vehicle.make) for each in read.vehicles] == [("van-7", "Citroën")]
    assert read.titles == {"vehicle_id": "Kennung", "make": "make"}


@pytest.mark.parametrize(
    ("name", "expected", "told"),
    [
        ("score-unused-b.csv", ["HIGH"], "'Rolled over' as rollover"),
        ("score-nass-coded.csv", ["HIGH", "LOW"], "'DVTOTAL' as delta_v_kmh"),
        ("score-ciss-coded.csv", ["HIGH", "UNKNOWN"], "'BELTUSE' as belted"),
        ("score-cp1252-id.csv", ["HIGH"], "Windows-1252"),
    ],
)
def test_files_that_were_once_misread(shared_data, name, expected, told):
    result = run("score", shared_data / "misread" / name, "--json")
    assert severities(result) == expected
    assert told in result.stderr
