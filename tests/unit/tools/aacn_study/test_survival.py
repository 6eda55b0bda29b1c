import json

import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.main import app
from aacn_study.survival.cox import fit_cox

HEADER = "facility,died,hours_to_death,weight,belted,age,delta_v_mph"


def survival(*args):
    return CliRunner().invoke(app, ["study", "survival", *map(str, args)], catch_exceptions=False).stdout


@pytest.fixture
def table(tmp_path):
    def write(*rows, header=HEADER):
        path = tmp_path / "cases.csv"
        path.write_text("\n".join([header, *rows]))
        return path

    return write


def test_the_curve_weighs_deaths_and_leaves_out_survivors(table):
    rows = ["hospital,1,3,1,9", "hospital,1,6.5,2,9", "hospital,1,48,5,9", "hospital,0,,90,9", "hospital,1,999,7,9"]
    path = table(*rows, "hospital,1,,1,9", "other,1,1,1,9", header="facility,died,hours_to_death,weight,delta_v_mph")
    result = json.loads(survival(path, "--json"))
    assert result["kaplan_meier"] == {
        "hospital": {"deaths": 3, "alive": pytest.approx({"3": 7 / 8, "6": 7 / 8, "12": 5 / 8, "24": 5 / 8})}
    }
    assert result["left_out"] == {"died at an unknown time": 1, "other or unknown facility": 1}
    assert "No Cox model: no death at a trauma centre" in survival(path)


def test_a_weighted_fit_is_phreg_on_repeated_rows():
    random = np.random.default_rng(1)
    factors = random.integers(0, 2, (300, 3)).astype(float)
    hours = np.ceil(random.exponential(10 / np.exp(factors @ [0.7, -0.5, 0])))
    died, hours = hours <= 12, np.minimum(hours, 12)
    weights, psus = random.integers(1, 6, 300), random.integers(0, 15, 300)
    rows = np.repeat(np.arange(300), weights)
    reference = PHReg(hours[rows], factors[rows], died[rows], ties="breslow").fit(groups=psus[rows])

    fit = fit_cox(factors, hours, died, weights * 37.5, psus.astype(str))
    assert fit.coefficients == pytest.approx(reference.params, rel=1e-6)
    # PHReg makes no correction for a small number of clusters.
    assert fit.standard_errors == pytest.approx(reference.bse * np.sqrt(15 / 14), rel=1e-6)


@pytest.mark.parametrize(
    ("factor", "exposed"),
    [
        ("hospital, against trauma centre", "hospital,{},1,65,35"),
        ("no treatment, against trauma centre", "none,{},1,65,35"),
        ("not belted", "Trauma Centre,{},0,65,35"),
        ("older than 65", "trauma_center,{},1,66,35"),
        ("delta-V over 35 mph", "trauma_center,{},1,65,36"),
    ],
)
def test_three_times_the_weighted_deaths_is_a_hazard_ratio_of_three(table, factor, exposed):
    reference = "trauma_center,{},1,65,35"
    rows = [reference.format("1,1,1"), reference.format("0,,9"), exposed.format("1,1,3"), exposed.format("0,,7")]
    (only,) = json.loads(survival(table(*rows * 5), "--json"))["cox"]["hazard_ratios"]
    assert (only["factor"], only["ratio"]) == (factor, pytest.approx(3))
    assert only["low"] < 3 < only["high"]


def test_a_facility_with_no_death_gets_no_hazard_ratio(table):
    path = table("trauma_center,1,1,1,1,30,9", "trauma_center,0,,1,1,30,9", "hospital,0,,1,1,30,9")
    assert "No Cox model: too few deaths" in survival(path)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("hospital,0,,1,1,30,9", "no death within 30 days"), ("hopsital,1,1,1,1,30,9", "line 2: facility 'hopsital'")],
)
def test_an_unusable_table_is_refused_with_its_cause(table, row, cause):
    with pytest.raises(InputError, match=cause):
        survival(table(row))


def test_real_occupants_give_the_check_values(shared_data):
    curves = json.loads(survival(shared_data / "crashes" / "occupants.csv", "--json"))["kaplan_meier"]
    assert list(curves["trauma_center"]["alive"].values()) == pytest.approx([0.547, 0.455, 0.395, 0.273], abs=0.0005)
    assert list(curves["hospital"]["alive"].values()) == pytest.approx([0.354, 0.317, 0.294, 0.242], abs=0.0005)
