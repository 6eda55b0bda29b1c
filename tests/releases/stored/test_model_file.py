"""A model that a release fitted gives today the risks that it gave then."""

import json

import pytest

from tests.releases.rig.commands import aacn
from tests.releases.source_tree import TODAY
from tests.samples.fitting_cases import TERMS, write_cases


@pytest.fixture(scope="module")
def fitted(release, tmp_path_factory):
    """The model file, the case table, and the release's scores."""
    folder = tmp_path_factory.mktemp("model")
    model, cases = folder / "mine.json", folder / "cases.csv"
    write_cases(cases, 400)
    aacn(release, "study", "fit", cases, *TERMS, "--link", "probit", "--out", model)
    return model, cases, aacn(release, "score", cases, "--model", model)


def assert_scores_as_before(model, cases, before):
    now = aacn(TODAY, "score", cases, "--model", model)
    assert [each["probability"] for each in now] == pytest.approx([each["probability"] for each in before]), "risks"
    # Not as two lists, whose difference pytest takes minutes to draw.
    changed = [old for old, new in zip(before, now, strict=True) if old["severity"] != new["severity"]]
    assert not changed, "severities"


def test_a_fitted_model_scores_every_case_as_it_did(fitted):
    *_, before = fitted
    assert {each["severity"] for each in before} == {"SEVERITY_HIGH", "SEVERITY_LOW"}
    assert_scores_as_before(*fitted)


@pytest.mark.parametrize(
    ("misread", "finding"),
    [({"link": "logit"}, "risks"), ({"threshold": 0.9}, "severities")],
    ids=["link", "threshold"],
)
def test_the_check_fails_on_a_misread_model(fitted, tmp_path, misread, finding):
    model, cases, before = fitted
    changed = tmp_path / model.name
    changed.write_text(json.dumps(json.loads(model.read_text()) | misread))
    with pytest.raises(AssertionError, match=finding):
        assert_scores_as_before(changed, cases, before)
