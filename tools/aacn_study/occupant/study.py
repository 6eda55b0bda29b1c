"""Choosing, fitting and judging the `occupant` model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from aacn.injury.catalogue import load_model
from aacn.injury.evaluator import Model
from aacn.injury.inputs import DELTA_VS, Inputs, of_vehicle
from aacn.injury.model_file import Equation, ModelFile
from aacn.injury.terms import parse_term
from aacn_study.design import psu_folds
from aacn_study.evaluation import TARGET_UNDER_TRIAGE, Cohort, Evaluation, Verdicts, evaluate, judge
from aacn_study.labelled import LabelledCase
from aacn_study.occupant.equation import MASKED, Training, Tuning, examples
from aacn_study.occupant.terms import FORMS, TERM_SETS, Form
from aacn_study.roc import Floats, roc

FOLDS = 5
PENALTIES = (0.03, 0.003, 0.0003)
TRIM_QUANTILES = (0.5, 0.9, 1.0)


class Choice(NamedTuple):
    terms: str
    penalty: float
    trim_quantile: float


@dataclass(frozen=True)
class Study:
    model: ModelFile
    choice: Choice
    cross_validated: list[Evaluation]
    held_out: list[Evaluation]
    """Empty unless the held-out vehicles have both outcomes."""


def fit_occupant(
    cases: Sequence[LabelledCase], cohort: Sequence[LabelledCase], held_out_from: int, progress: Callable[[str], None]
) -> Study:
    """Learns from `cases` and judges on `cohort`. Raises ValueError if they are too few."""
    earlier = [case for case in cases if (case.year or 0) < held_out_from]
    judged = [case for case in cohort if case.severe is not None and (case.year or 0) < held_out_from]
    later = [case for case in cohort if case.severe is not None and (case.year or 0) >= held_out_from]
    if len({case.psu for case in judged}) < FOLDS:
        raise ValueError(f"cross-validation needs outcomes from {FOLDS} or more PSUs before {held_out_from}")
    fitter = _Fitter(earlier)
    views = _views(judged)

    @cache
    def out_of_fold(choice: Choice) -> Floats:
        progress(f"Cross-validating {choice.terms}, penalty {choice.penalty:g}, trimming {choice.trim_quantile:g}")
        return fitter.out_of_fold(choice, judged)

    def merit(choice: Choice) -> float:
        return sum(roc(risk, views[0].severe, views[0].weight).auc for risk in out_of_fold(choice))

    # One setting at a time: a few hundred severe cases cannot tell apart the points of a whole grid.
    choice = max((Choice(terms, PENALTIES[1], TRIM_QUANTILES[1]) for terms in TERM_SETS), key=merit)
    choice = max((choice._replace(trim_quantile=each) for each in TRIM_QUANTILES), key=merit)
    choice = max((choice._replace(penalty=each) for each in PENALTIES), key=merit)

    progress("Fitting and judging")
    verdicts = [_at_target(risk, view) for risk, view in zip(out_of_fold(choice), views, strict=True)]
    model = Model(fitter.fit(choice, FORMS, thresholds=[each.thresholds[0] for each in verdicts]))
    held_out = []
    if len({case.severe for case in later if case.weight}) == 2:
        later_views = _views(later)
        held_out = _beside_nhtsa(model, [judge(model, view) for view in later_views], later_views)
    return Study(model.file, choice, _beside_nhtsa(model, verdicts, views), held_out)


class _Fitter:
    def __init__(self, cases: Sequence[LabelledCase]) -> None:
        rows = examples(cases)
        chosen = [[row for row in rows if _holds(form, row.inputs)] for form in FORMS]
        self._training = [Training(each) if each else None for each in chosen]
        self._forms = [form for form, each in zip(FORMS, chosen, strict=True) if each]
        if not self._forms:
            raise ValueError("there is no occupant with an outcome to learn from")
        years = sorted({case.year for case in cases if case.year})
        self._data = f"{len(cases):,} vehicles" + (f" of {years[0]} to {years[-1]}" if years else "")

    def fit(
        self,
        choice: Choice,
        forms: Sequence[Form],
        without: Sequence[str] = (),
        thresholds: Sequence[float] = (0.5, 0.5),
    ) -> ModelFile:
        tuning = Tuning(choice.penalty, choice.trim_quantile)
        return ModelFile(
            name="occupant",
            outcome="ISS 16+ or death of an occupant",
            source=f"Fitted by `aacn study fit-occupant` to {self._data}. Not clinically validated.",
            scope="Every seat of a light vehicle, rollovers included",
            level="occupant",
            link="logit",
            threshold_without_ages=thresholds[0],
            threshold=thresholds[1],
            vehicle_risk="any",
            applies_when=["vehicle_type=car|utility|van|pickup"],
            missing=dict.fromkeys((*DELTA_VS, *MASKED), "modelled"),
            equations=[
                Equation(when=form.when, terms=training.fit([*form.impact, *TERM_SETS[choice.terms]], tuning, without))
                for form, training in zip(FORMS, self._training, strict=True)
                if training and form in forms
            ],
        )

    def out_of_fold(self, choice: Choice, cases: Sequence[LabelledCase]) -> Floats:
        """Each vehicle's risk in each view, by the scorer's evaluator and a fit that never saw its PSU."""
        fold = psu_folds([case.psu for case in cases], FOLDS)
        risks = np.empty((2, len(cases)))
        for index in range(FOLDS):
            mine = [case for case, each in zip(cases, fold, strict=True) if each == index]
            # Only the equations that these vehicles need.
            forms = [next(form for form in self._forms if _holds(form, of_vehicle(case.report))) for case in mine]
            model = Model(self.fit(choice, forms, without=sorted({case.psu for case in mine})))
            risks[:, fold == index] = [judge(model, view).risk for view in _views(mine)]
        return risks


def _holds(form: Form, inputs: Inputs) -> bool:
    return all(_parsed(condition).value(inputs) for condition in form.when)


_parsed = cache(parse_term)


def _views(cases: Sequence[LabelledCase]) -> list[Cohort]:
    return [Cohort(cases, sensed=True), Cohort(cases)]


def _at_target(risk: Floats, cohort: Cohort) -> Verdicts:
    applies = risk >= 0
    curve = roc(risk[applies], cohort.severe[applies], cohort.weight[applies])
    # Rounded down, so that the target still holds.
    threshold = max(np.floor(curve.threshold_for(TARGET_UNDER_TRIAGE) * 1e6 - 1e-6), 1) / 1e6
    return Verdicts(risk, applies, risk >= threshold, ~applies, [float(threshold)])


def _beside_nhtsa(model: Model, verdicts: Sequence[Verdicts], views: Sequence[Cohort]) -> list[Evaluation]:
    nhtsa = load_model("nhtsa")
    return [
        evaluate("occupant, sensors only", model, verdicts[0], views[0], []),
        evaluate("occupant, with ages", model, verdicts[1], views[1], []),
        evaluate("nhtsa", nhtsa, judge(nhtsa, views[1]), views[1], []),
    ]
