import json

import numpy as np
import pytest
from scipy import special, stats
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn.injury.catalogue import load_model
from aacn_cli.main import app
from aacn_study.design import psu_folds
from aacn_study.fit.regression import Design, regress
from aacn_study.labelled import read_labelled
from aacn_study.roc import roc
from tests.samples.fitting_cases import TERMS, TRUE, design_of, write_cases

INVERSE_LINKS = {"logit": special.expit, "probit": special.ndtr, "cloglog": lambda x: -np.expm1(-np.exp(x))}


@pytest.fixture
def table(tmp_path):
    return tmp_path / "cases.csv"


@pytest.fixture
def columns(table):
    return write_cases(table)


def run(*args):
    return CliRunner().invoke(app, ["study", "fit", *map(str, args)], catch_exceptions=False).stdout


def fit(*args):
    return json.loads(run(*args, "--json"))


def column(result, name):
    return np.array([each[name] for each in result["equations"][0]["terms"]])


def test_recovers_the_model_that_made_the_cases(table, columns):
    result = fit(table, *TERMS)
    assert np.all(np.abs(column(result, "coefficient") - list(TRUE.values())) < 3 * column(result, "standard_error"))
    assert "out of sample in 5 folds" in run(table, *TERMS)


@pytest.mark.parametrize("link", INVERSE_LINKS)
def test_errors_are_the_survey_sandwich_of_the_weighted_likelihood(table, columns, link):
    result = fit(table, *TERMS, "--link", link, "--folds", 0)
    beta, steps = column(result, "coefficient"), 1e-4 * np.eye(3)

    def likelihood_by_psu(b):
        p = INVERSE_LINKS[link](design_of(columns) @ b)
        return np.bincount(columns["psu"], columns["weight"] * np.log(np.where(columns["iss"] > 15, p, 1 - p)))

    def derivative(function, b):
        return np.column_stack([(function(b + step) - function(b - step)) / 2e-4 for step in steps])

    scores = derivative(likelihood_by_psu, beta)
    bread = np.linalg.inv(derivative(lambda b: derivative(likelihood_by_psu, b).sum(axis=0), beta))
    assert bread @ scores.sum(axis=0) == pytest.approx(0, abs=1e-4)
    sandwich = 20 / 19 * bread @ scores.T @ scores @ bread
    assert column(result, "standard_error") == pytest.approx(np.sqrt(np.diag(sandwich)), rel=1e-4)
    t = np.abs(beta / column(result, "standard_error"))
    assert column(result, "p_value") == pytest.approx(2 * stats.t.sf(t, 19), rel=1e-6, abs=0)


def test_each_fold_is_predicted_without_its_psus(table, columns):
    design = Design(tuple(TRUE), design_of(columns), columns["iss"] > 15, columns["weight"] * 1.0, columns["psu"])
    fold, risk = psu_folds(columns["psu"].astype(str), 4), np.empty(1500)
    for number in range(4):
        risk[fold == number] = regress(design.rows(fold != number), "logit").predict(design.rows(fold == number))
    curve, result = roc(risk, design.severe, design.weight), fit(table, *TERMS, "--folds", 4, "--under-triage", 0.1)
    assert (result["accuracy"]["auc"], result["threshold"]) == pytest.approx((curve.auc, curve.threshold_for(0.1)))
    assert result["accuracy"]["auc"] < fit(table, *TERMS, "--folds", 0)["accuracy"]["auc"]


def test_backward_selection_removes_noise_and_keeps_causes(table, columns, tmp_path):
    result = fit(table, *TERMS, "--term", "multi_event", "--backward", 0.01, "--out", tmp_path / "my model.json")
    assert [each["term"] for each in result["equations"][0]["removed"]] == ["multi_event"]
    file = load_model(tmp_path / "my model.json").file
    assert (file.name, list(file.equations[0].terms)) == ("my-model", list(TRUE))


def test_unusable_rows_are_counted_and_change_nothing(table, columns):
    before = fit(table, *TERMS)
    table.write_text(table.read_text() + "a,1,1,,1,0,25\nb,1,1,30,,0,1\nc,1,1,30,1,0,\nd,1,1,0,1,0,25\n")
    after = fit(table, *TERMS)
    assert after["left_out"] == {
        "delta_v_kmh unknown": 1,
        "belted unknown": 1,
        "outcome unknown": 1,
        "delta_v_kmh is 0, which has no logarithm": 1,
    }
    assert after["equations"] == before["equations"]


def test_a_missing_term_keeps_its_rows_and_survives_selection(table, columns, tmp_path):
    table.write_text(table.read_text() + "a,1,1,50,,0,25\nb,2,1,50,,0,1\n")
    out = tmp_path / "m.json"
    result = fit(table, *TERMS, "--term", "missing(belted)", "--backward", 0.01, "--folds", 0, "--out", out)
    assert (result["rows"], column(result, "term")[-1]) == (1502, "missing(belted)")
    assert load_model(out).file.missing == {"belted": "modelled"}


@pytest.mark.parametrize(("level", "rows"), [("vehicle", 1500), ("occupant", 1501)])
def test_the_level_decides_what_a_row_is(table, columns, level, rows):
    table.write_text(table.read_text() + table.read_text().splitlines()[-1])
    assert fit(table, *TERMS, "--level", level, "--folds", 0)["rows"] == rows


def test_like_refits_each_equation_on_its_own_cases_within_the_scope(table, columns, tmp_path):
    like = tmp_path / "like.json"
    equations = [{"when": ["belted"], "terms": {"intercept": 0}}, {"terms": {"intercept": 0}}]
    form = {"applies_when": ["delta_v_kmh>20"], "link": "probit", "equations": equations}
    like.write_text(json.dumps(load_model("nhtsa").file.model_dump() | form))
    for belted, equation in zip((1, 0), fit(table, "--like", like)["equations"], strict=True):
        mine = (columns["belted"] == belted) & (columns["delta_v_kmh"] > 20)
        share = np.average(columns["iss"][mine] > 15, weights=columns["weight"][mine])
        assert special.ndtr(equation["terms"][0]["coefficient"]) == pytest.approx(share)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--term", "ln(delta_v_mph)"], r"collinear terms: among intercept, ln\(delta_v_kmh\), ln\(delta_v_mph\),"),
        (["--term", "delta_v_kmh>100"], "separation: .* from delta_v_kmh>100, so"),
        (["--term", "delta_v_kmh>200"], "no case has delta_v_kmh>200"),
        (["--term", "age"], "no case is usable: 1,501 age unknown"),
        (["--term", "iss"], "'iss' is not an input"),
        (["--like", "nhtsa"], "either --term or --like"),
        (["--folds", 21], "there are 20"),
        (["--years", "2004-2010"], "no vehicle has a year"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(table, columns, arguments, cause):
    table.write_text(table.read_text() + "fast,1,1,120,1,0,25\n")
    with pytest.raises(InputError, match=cause):
        run(table, *TERMS, *arguments)


def test_never_writes_over_the_cases(table, columns):
    with pytest.raises(InputError, match="would overwrite an input"):
        run(table, *TERMS, "--out", table)


def test_nhtsa_refitted_on_real_crashes_predicts_as_many_severe_as_there_are(shared_data, tmp_path):
    """True of any weighted logit with an intercept, so long as the file means what was fitted."""
    table, out = shared_data / "crashes/nhtsa_cohort.csv", tmp_path / "refit.json"
    fit(table, "--years", "2004-2010", "--folds", 0, "--out", out)
    model, cases = load_model(out), [case for case in read_labelled(table) if case.year <= 2010]
    predicted = sum(case.weight * model.predict(case.report).probability for case in cases)
    assert predicted == pytest.approx(sum(case.weight for case in cases if case.severe))
