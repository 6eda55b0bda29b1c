import csv
import itertools
import json

import numpy as np
import pytest
from scipy.special import expit
from typer.testing import CliRunner

from aacn import v1
from aacn.injury.catalogue import load_model
from aacn.injury.inputs import Inputs
from aacn_cli.commands.study import app
from aacn_study.labelled import read_labelled
from aacn_study.pediatric import fit_pediatric
from aacn_study.pediatric.equation import MODES, children_of, cohort_of, fit_equation

FRONT = MODES[0]
HEADER = "vehicle psu direction delta_v_kmh quarter_turns seat age belted frontal_airbag side_airbag multi_event iss"


def write_children(path, each=240, odd_psu=None):
    """Harder crashes injure more, except in the odd sampling unit, where only the gentlest do."""
    random = np.random.default_rng(1)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADER.split())
        for number, direction in enumerate(["front", "left", "right", "rear", ""] * each):
            psu, size = number // 5 % 3, random.integers(1, 17)
            severe = size <= 2 if psu == odd_psu else random.random() < expit(size - 12)
            crash = [size * 5, 0] if direction else ["", size]
            person = ["driver", random.integers(19), *random.integers(2, size=4)]
            writer.writerow([number, psu, direction, *crash, *person, 25 if severe else 1])
    return path


def report(age, kmh=None, **crash):
    child = v1.Occupant(seat=v1.SEAT_REAR_LEFT, age=age, belted=True, frontal_airbag=False, side_airbag=False)
    delta_v = None if kmh is None else v1.DeltaV(longitudinal_kmh=-kmh, lateral_kmh=0)
    return v1.CrashReport(crash=v1.Crash(delta_v=delta_v, occupants=[child], multi_event=False, **crash))


@pytest.mark.parametrize(("age", "applies"), [(0, True), (18, True), (19, False), (None, False)])
def test_the_model_applies_to_known_ages_up_to_18(age, applies):
    assert (load_model("pediatric").predict(report(age, 40)).probability is not None) == applies


def test_only_a_rollover_is_scored_without_delta_v():
    model = load_model("pediatric")
    assert model.predict(report(8, quarter_turns=8)).threshold == model.file.equations[-1].threshold
    assert model.predict(report(8, direction=v1.DIRECTION_FRONT)).probability is None


def test_a_gentle_crash_is_low_though_rollover_is_unreported():
    assert load_model("pediatric").predict(report(8, 10)).severity == v1.SEVERITY_LOW


def test_a_rollover_cannot_clear_a_child_after_a_hard_impact():
    assert load_model("pediatric").predict(report(2, 90, quarter_turns=1)).severity != v1.SEVERITY_LOW


@pytest.mark.parametrize("mode", [mode.name for mode in MODES])
def test_risk_never_falls_as_the_crash_grows_or_a_belt_comes_off(mode):
    def risk(size, belted, age):
        if mode == "rollover":
            crash = Inputs(rollover=True, quarter_turns=size)
        else:
            crash = Inputs(impact=mode, longitudinal_kmh=size * 6, lateral_kmh=size * 6)
        return load_model("pediatric").risk(crash._replace(belted=belted, age=age)).probability

    for age in (2, 7, 12, 17):
        grid = np.array([[risk(size, belted, age) for size in range(1, 18)] for belted in (True, False)])
        assert (np.diff(grid, axis=0) > 0).all()
        assert (np.diff(grid, axis=1) >= 0).all()
        assert grid[0, -1] > grid[0, 0]


def test_a_large_sample_gives_back_the_true_coefficients():
    random, truth = np.random.default_rng(0), [-3, 0.7, -1.2, 0.3, 0.5, -0.2]
    design = np.column_stack([np.ones(20_000), random.uniform(0, 6, 20_000), random.integers(2, size=(20_000, 4))])
    outcome = random.random(20_000) < expit(design @ truth)
    assert fit_equation(FRONT, design, outcome) == pytest.approx(truth, abs=0.12)


def test_few_separable_cases_give_modest_slopes_and_no_forbidden_sign():
    design = np.array([[1, *row] for row in itertools.product((0, 1), repeat=5)], float)
    _, delta_v, belted, airbag, *_ = fit_equation(FRONT, design, design[:, 2] + design[:, 3] - design[:, 1] >= 1)
    assert delta_v == belted == 0
    assert 0.5 < airbag < 2


def test_the_scorer_meets_the_target_on_the_children_fitted(tmp_path):
    cases = read_labelled(write_children(tmp_path / "children.csv"))
    result = CliRunner().invoke(
        app, ["fit-pediatric", str(tmp_path / "children.csv"), "--out", str(tmp_path / "model.json"), "--json"]
    )
    assert [each["children"] for each in json.loads(result.stdout)["modes"]] == [240] * 5
    model = load_model(tmp_path / "model.json")
    for mode in MODES:
        severe = [child for child in cohort_of(mode, children_of(cases)).children if child.severe]
        missed = [model.predict(child.case.report).severity != v1.SEVERITY_HIGH for child in severe]
        assert 0 < np.mean(missed) <= 0.05


def test_a_fold_has_no_say_in_its_own_cut_off(tmp_path):
    # A cut-off that had seen the odd unit would be low enough to find its children.
    _, rates = fit_pediatric(read_labelled(write_children(tmp_path / "children.csv", odd_psu=0)))
    assert all(each.under_triage > 0.1 for each in rates)


def test_too_few_children_is_an_error_that_names_the_mode(tmp_path):
    (tmp_path / "adults.csv").write_text("vehicle,age,iss\na,40,25\nb,30,1\n")
    with pytest.raises(ValueError, match="too few children in front crashes"):
        fit_pediatric(read_labelled(tmp_path / "adults.csv"))


def test_the_command_reproduces_the_shipped_model(shared_data):
    fitted, _ = fit_pediatric(read_labelled(shared_data / "crashes" / "occupants.csv"))
    shipped = load_model("pediatric").file
    figures = {"equations", "threshold"}
    assert fitted.model_dump(exclude=figures) == shipped.model_dump(exclude=figures)
    for ours, theirs in zip(fitted.equations, shipped.equations, strict=True):
        assert ours.when == theirs.when
        assert ours.terms == pytest.approx(theirs.terms, abs=0.005)
        assert ours.threshold == pytest.approx(theirs.threshold, rel=0.01)
