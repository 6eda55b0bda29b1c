"""One equation of the `occupant` model: a survey-weighted ridge logit with bounds on its coefficients."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from aacn.injury.inputs import Inputs, of_occupants
from aacn_study.design import design_matrix
from aacn_study.labelled import LabelledCase
from aacn_study.occupant.terms import NUISANCE, Effect
from aacn_study.roc import Floats

NOT_SENSED = ("age", "female", "ejected")
MASKED = (*NOT_SENSED, "frontal_airbag", "side_airbag", "quarter_turns", "model_year")


class Example(NamedTuple):
    inputs: Inputs
    severe: bool
    weight: float
    psu: str


def examples(cases: Sequence[LabelledCase]) -> list[Example]:
    """Each occupant three times: as recorded, as sensors see them, and with inputs hidden at random.

    A blank in NASS tells of the outcome: nobody asks the age of the unhurt, and of an uninspected vehicle only the
    deaths are known. So occupants with such blanks are left out, and absence is learnt from hidden inputs instead.
    """
    generator, found = np.random.default_rng(0), []
    known = [
        Example(inputs, outcome.severe, case.weight, case.psu)
        for case in cases
        for inputs, outcome in zip(of_occupants(case.report), case.outcomes, strict=True)
        if outcome.severe is not None
    ]
    # A column that the whole table lacks tells nothing.
    telling = [
        name
        for name in (*NOT_SENSED, "seat", "rollover")
        if any(getattr(each.inputs, name) is not None for each in known)
    ]
    for inputs, *label in known:
        if all(getattr(inputs, name) is not None for name in telling) and not isinstance(inputs.impact, tuple):
            at_random = [name for name, draw in zip(MASKED, generator.random(len(MASKED)), strict=True) if draw < 0.5]
            found += [Example(hide(inputs, names), *label) for names in ((), NOT_SENSED, at_random)]  # type: ignore[arg-type]
    return found


def hide(inputs: Inputs, names: Sequence[str]) -> Inputs:
    # A vehicle that did not roll is known to have made no turn.
    return inputs._replace(**{name: None for name in names if name != "quarter_turns" or inputs.rollover})


class Columns:
    """The design matrix of some rows, of which each term is computed once."""

    def __init__(self, rows: Sequence[Inputs]) -> None:
        self._rows = rows
        self._known: dict[str, Floats] = {}

    def combine(self, terms: dict[str, float]) -> Floats:
        for term in terms.keys() - self._known.keys():
            self._known[term] = design_matrix([term], self._rows)[:, 0]
        return np.asarray(sum(self._known[term] * factor for term, factor in terms.items()), float)


@dataclass(frozen=True)
class Tuning:
    penalty: float
    trim_quantile: float
    """Survey weights above this quantile are cut down to it."""


class Training:
    def __init__(self, rows: Sequence[Example]) -> None:
        self._columns = Columns([row.inputs for row in rows])
        self._severe = np.array([row.severe for row in rows], float)
        self._weight = np.array([row.weight for row in rows])
        self._psu = np.array([row.psu for row in rows], str)

    def fit(self, effects: Sequence[Effect], tuning: Tuning, without_psus: Sequence[str] = ()) -> dict[str, float]:
        """The coefficient of each term. Raises ValueError if the data cannot give one."""
        kept = ~np.isin(self._psu, without_psus) & (self._weight > 0)
        severe, weight = self._severe[kept], self._weight[kept]
        if len(np.unique(severe)) < 2:
            raise ValueError("every fold needs both severe and other occupants")
        fitted = [*effects, *NUISANCE]
        design = np.column_stack([self._columns.combine(effect.terms)[kept] for effect in fitted])
        trimmed = np.minimum(weight, np.quantile(weight, tuning.trim_quantile))
        bounded = np.array([effect.never_negative for effect in fitted])
        _, slopes = _logit(design, severe, trimmed, bounded, tuning.penalty)
        # Trimming and the penalty steady the slopes but bias the risk, which the full weights then put right.
        intercept, (scale,) = _logit((design @ slopes)[:, None], severe, weight, np.array([True]), 0)

        terms = defaultdict(float, intercept=intercept)
        for effect, slope in zip(effects, slopes * scale, strict=False):
            for term, factor in effect.terms.items():
                # Rounded first, so that terms that must cancel still do.
                terms[term] += factor * round(float(slope), 5)
        return {term: round(value, 5) for term, value in terms.items() if round(value, 5) or term == "intercept"}


def _logit(
    design: Floats, severe: Floats, weight: Floats, never_negative: NDArray[np.bool_], penalty: float
) -> tuple[float, Floats]:
    """The intercept and the slopes. The penalty is on standardised slopes, against the loss for each severe case."""
    centre, spread = design.mean(axis=0), design.std(axis=0)
    spread[spread < 1e-9] = np.inf
    standard = np.column_stack([np.ones(len(design)), (design - centre) / spread])
    share = weight / (weight @ severe)
    ridge = np.r_[0, np.full(len(centre), penalty)]

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        linear = standard @ coefficients
        value = share @ (np.logaddexp(0, linear) - severe * linear) + ridge @ coefficients**2 / 2
        return value, (share * (expit(linear) - severe)) @ standard + ridge * coefficients

    start = np.r_[-np.log(share.sum()), np.zeros(len(centre))]
    bounds = [(0 if bounded else None, None) for bounded in (False, *never_negative)]
    limits = {"ftol": 1e-9, "maxiter": 500}
    result = minimize(loss, start, jac=True, bounds=bounds, method="SLSQP", options=limits)  # type: ignore[no-untyped-call]
    if not result.success:
        raise ValueError(f"the fit did not converge: {result.message}")
    slopes = result.x[1:] / spread
    return float(result.x[0] - slopes @ centre), slopes
