"""From a model's form and labelled cases to a model file, cross-validated by PSU."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aacn.injury.model_file import Equation, ModelFile
from aacn.injury.terms import parse_term
from aacn_study.design import design_matrix, psu_folds
from aacn_study.fit.regression import CannotFitError, Design, Regression, regress
from aacn_study.fit.sample import Row, inputs_under, select_rows
from aacn_study.labelled import SEVERE_ISS, LabelledCase
from aacn_study.roc import Floats, auc_interval, roc


@dataclass(frozen=True)
class Accuracy:
    """Of vehicles, at the fitted model's threshold."""

    auc: float
    auc_interval: tuple[float, float]
    under_triage: float
    over_triage: float


@dataclass(frozen=True)
class Fit:
    file: ModelFile
    regressions: list[Regression]
    """One an equation."""
    rows: int
    severe: int
    psus: int
    left_out: Counter[str]
    accuracy: Accuracy


def with_terms(form: ModelFile, terms: Sequence[str]) -> ModelFile:
    """A form of one equation for any vehicle, with an intercept. Raises ValueError for a term that is none."""
    compact = ["".join(parse_term(text).text.split()) for text in ("intercept", *terms)]
    return ModelFile(
        **form.model_dump(include={"name", "outcome", "source", "level", "link", "threshold"}),
        missing=dict.fromkeys(sorted(inputs_under("missing", compact)), "modelled"),
        equations=[Equation(terms=dict.fromkeys(compact, 0.0))],
    )


def fit_model(
    form: ModelFile,
    cases: Sequence[LabelledCase],
    *,
    folds: int = 5,
    keep_below_p: float | None = None,
    under_triage: float = 0.05,
    on_progress: Callable[[int], None] = lambda _: None,
) -> Fit:
    """Estimates anew the coefficients and the threshold of `form`.

    Accuracy and threshold come from each fold's cases as predicted without them, selection included. With no folds
    they come from the fitted cases themselves. `on_progress` counts to folds + 1.
    """
    rows, left_out = select_rows(form, cases)
    if not rows:
        raise CannotFitError("no case is usable: " + ", ".join(f"{n:,} {why}" for why, n in left_out.most_common()))
    vehicle, equation = np.array([(row.case, row.equation) for row in rows]).T
    severe, weight = np.array([row.severe for row in rows]), np.array([case.weight for case in cases])[vehicle]
    units, psu = np.unique(np.array([case.psu for case in cases])[vehicle], return_inverse=True)
    members = [np.flatnonzero(equation == number) for number in range(len(form.equations))]
    designs = [
        Design(tuple(each.terms), _matrix(each, rows, mine), severe[mine], weight[mine], psu[mine])
        for each, mine in zip(form.equations, members, strict=True)
    ]
    probability = np.empty(len(rows))

    def fit_and_predict(train: NDArray[np.bool_], test: NDArray[np.bool_], context: str) -> list[Regression]:
        regressions = []
        for each, mine, design in zip(form.equations, members, designs, strict=True):
            try:
                regressions.append(regress(design.rows(train[mine]), form.link, keep_below_p=keep_below_p))
            except CannotFitError as error:
                where = f"where {' and '.join(each.when)}: " if each.when else ""
                raise CannotFitError(f"{context}{where}{error}") from None
            probability[mine[test[mine]]] = regressions[-1].predict(design.rows(test[mine]))
        return regressions

    everyone = np.ones(len(rows), bool)
    regressions = fit_and_predict(everyone, everyone, "")
    on_progress(1)
    if folds > len(units):
        raise CannotFitError(f"{folds} folds need as many PSUs, and there are {len(units)}")
    for number in range(folds):
        held = psu_folds(list(units), folds)[psu] == number
        fit_and_predict(~held, held, f"the cases suffice with 0 folds, but without fold {number + 1} of {folds}: ")
        on_progress(number + 2)

    # The scorer judges vehicles, so the threshold is theirs. A vehicle's rows are adjacent.
    starts = np.flatnonzero(np.diff(vehicle, prepend=-1))
    if form.vehicle_risk == "any":
        risk = 1 - np.multiply.reduceat(1 - probability, starts)
    else:
        risk = np.maximum.reduceat(probability, starts)
    vehicles = risk, np.logical_or.reduceat(severe, starts), weight[starts]
    if vehicles[1].all():
        raise CannotFitError("a threshold needs vehicles in which nobody is severely injured")
    curve = roc(*vehicles)
    threshold = float(np.clip(curve.threshold_for(under_triage), 1e-12, 1 - 1e-12))
    sensitivity, specificity = curve.at(threshold)
    accuracy = Accuracy(curve.auc, auc_interval(*vehicles, psu[starts]), 1 - sensitivity, 1 - specificity)
    source = f"Fitted by aacn study fit to {len(rows):,} {form.level}s in {len(units):,} PSUs."
    file = _model_file(form, regressions, threshold, source)
    return Fit(file, regressions, len(rows), int(severe.sum()), len(units), left_out, accuracy)


def _matrix(equation: Equation, rows: Sequence[Row], members: NDArray[np.intp]) -> Floats:
    return design_matrix(list(equation.terms), [rows[index].inputs for index in members])


def _model_file(form: ModelFile, regressions: Sequence[Regression], threshold: float, source: str) -> ModelFile:
    whose = "anyone in the vehicle" if form.level == "vehicle" else "an occupant"
    fitted = {
        "outcome": f"ISS {SEVERE_ISS}+ or death of {whose}",
        "source": source,
        "threshold": threshold,
        "threshold_without_ages": None,
        "equations": [
            Equation(when=each.when, terms={one.term: one.coefficient for one in regression.estimates})
            for each, regression in zip(form.equations, regressions, strict=True)
        ],
    }
    return ModelFile.model_validate(form.model_dump() | fitted)
