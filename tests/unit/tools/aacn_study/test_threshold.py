import json

import pytest
from scipy import special
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn.injury.catalogue import load_model
from aacn_cli.main import app

# From the top, under-triage is 50, 50, 10, 10, 0, 0% and over-triage 0, 10, 10, 40, 40, 100%.
CASES = """vehicle,delta_v_kmh,weight,iss,died
a,60,5,50,1
b,50,10,1,0
c,40,4,50,1
d,30,30,1,0
e,20,1,50,1
f,10,60,1,0
no-delta-v,,99,50,1
no-outcome,25,99,,
"""


def risk(delta_v_kmh):
    return special.expit(delta_v_kmh / 10 - 7)


@pytest.fixture
def run(tmp_path):
    model, table = tmp_path / "model.json", tmp_path / "cases.csv"
    equations = [{"terms": {"intercept": -7, "delta_v_kmh": 0.1}}]
    model.write_text(json.dumps(load_model("nhtsa").file.model_dump() | {"equations": equations}))

    def invoke(*args, cases=CASES):
        table.write_text(cases)
        arguments = map(str, ["study", "threshold", table, "--model", model, *args])
        return CliRunner().invoke(app, list(arguments), catch_exceptions=False).stdout

    return invoke


@pytest.mark.parametrize(
    ("rule", "options", "delta_v_kmh"),
    [
        ("under-triage", [], 20),
        ("under-triage", ["--under-triage", 0.1], 40),
        ("under-triage", ["--under-triage", 0.1, "--unweighted"], 20),
        ("distance", [], 40),
        ("distance", ["--target", 0.05, 0.5], 20),
        ("net-benefit", [], 40),
        ("net-benefit", ["--set", "over_triage_usd=100"], 20),
        ("break-even", [], 20),
        ("break-even", ["--set", "over_triage_usd=10000"], 40),
    ],
)
def test_each_rule_finds_the_known_threshold(run, rule, options, delta_v_kmh):
    chosen = json.loads(run("--by", rule, *options, "--json"))["rules"][rule]
    assert (chosen["threshold"], chosen["note"]) == (pytest.approx(risk(delta_v_kmh)), None)


def test_a_target_out_of_reach_gives_the_nearest_point_and_says_so(run):
    chosen = json.loads(run("--target", 0.01, 0.05, "--json"))["rules"]["distance"]
    assert chosen["threshold"] == pytest.approx(risk(40))
    assert "no threshold meets the target" in chosen["note"]


def test_money_counts_occupants_and_triage_vehicles(run):
    chosen = json.loads(run("--json", cases=CASES + "a,60,5,1,0\n"))["rules"]["net-benefit"]
    assert chosen["over_triage"] == pytest.approx(0.1)
    assert chosen["cost_usd"] == pytest.approx(1_497_600 * 15 / 105 * 7_500)
    assert chosen["benefit_usd"] == pytest.approx(721 * 6_714_814)


def test_says_what_was_left_out_and_never_rounds_a_threshold_up(run):
    text = run()
    assert "1 with no known outcome, 1 to which the model does not apply" in text
    assert " 0.04742 " in text  # of 0.047426


def test_without_deaths_only_the_economic_rules_have_no_answer(run):
    survivors = CASES.replace(",1\n", ",0\n")
    assert run(cases=survivors).count("nobody in these vehicles died") == 2
    with pytest.raises(InputError, match="died = 1"):
        run("--by", "break-even", cases=survivors)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--under-triage", 5], "write 5% as 0.05"),
        (["--set", "x=1"], "factors are"),
        (["--set", "lives_saved"], "is not like activation=0.95"),
    ],
)
def test_bad_options_are_refused_with_the_fix(run, options, cause):
    with pytest.raises(InputError, match=cause):
        run(*options)


def test_real_crashes_break_even_where_nhtsa_found(shared_data):
    arguments = ["study", "threshold", str(shared_data / "crashes/nhtsa_cohort.csv"), "--years", "2004-2010", "--json"]
    rules = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)["rules"]
    assert 0.005 < rules["break-even"]["threshold"] < 0.01  # the rows of Table 11 around the crossing
