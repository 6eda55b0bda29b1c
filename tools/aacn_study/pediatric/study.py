"""The `pediatric` model: Eq. 1 of Weaver et al. fitted to severe injury, and its cross-validated triage rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from aacn.injury.model_file import Equation, ModelFile
from aacn_study.design import psu_folds
from aacn_study.labelled import LabelledCase
from aacn_study.pediatric.equation import ADULT_AGE, MODES, Cohort, Flags, children_of, cohort_of, fit_equation
from aacn_study.roc import Floats, roc

FOLDS = 10


class ModeRates(NamedTuple):
    """Out of fold. The plain rates count each child once, as the paper does; the weighted are the population's."""

    mode: str
    children: int
    severe: int
    cut_off: float
    under_triage: float
    over_triage: float
    weighted_under_triage: float
    weighted_over_triage: float
    paper_under_triage: float
    paper_over_triage: float


def fit_pediatric(cases: Sequence[LabelledCase], under_triage: float = 0.05) -> tuple[ModelFile, list[ModeRates]]:
    """Raises ValueError if a mode has too few cases."""
    children = children_of(cases)
    cohorts = [cohort_of(mode, children) for mode in MODES]
    equations, rates = [], []
    for cohort in cohorts:
        weight = np.array([child.case.weight for child in cohort.children])
        coefficients, cut_off = _fit(cohort, weight, np.ones(len(weight), bool), under_triage)
        equations.append(_equation(cohort, coefficients, cut_off))
        rates.append(_rates(cohort, weight, _called_high_out_of_fold(cohort, weight, under_triage), cut_off))
    years = sorted({child.case.year for cohort in cohorts for child in cohort.children if child.case.year})
    model = ModelFile(
        name="pediatric",
        outcome="ISS 16+ or death of the child",
        source=(
            "The form is Eq. 1 of Weaver et al., ESV paper 17-0313, which publishes no coefficients. The fit is ours, "
            "and its outcome is ISS 16+ or death, not the paper's injury on the Target Injury List. Fitted by "
            f"`aacn study fit-pediatric` to {sum(each.children for each in rates):,} children"
            f"{f' of {years[0]} to {years[-1]}' if years else ''}, with no year held out. "
            f"Each mode's cut-off misses at most {under_triage * 100:g}% of its severely injured in those data."
        ),
        scope="Children up to 18 whose age is known, in light vehicles",
        level="occupant",
        link="logit",
        # Every equation has its own. This one serves a reader that wants a single number.
        threshold=min(each.cut_off for each in rates),
        applies_when=[f"age<{ADULT_AGE}", "vehicle_type=car|utility|van|pickup"],
        # The rollover equation has no delta-V, so it cannot clear a child whose vehicle also struck something.
        understates_when=["rollover*delta_v_kmh"],
        missing={"age": "required", "rollover": 0, "longitudinal_kmh": "modelled", "lateral_kmh": "modelled"},
        equations=equations,
    )
    return model, rates


def _fit(cohort: Cohort, weight: Floats, rows: Flags, under_triage: float) -> tuple[Floats, float]:
    """The coefficients and the cut-off, from these rows alone."""
    design, severe, weight = cohort.design[rows], cohort.severe[rows], weight[rows]
    if not (weight[severe].sum() and weight[~severe].sum()):
        raise ValueError(
            f"too few children in {cohort.mode.name} crashes: it takes both severely injured ones and others in "
            "several sampling units, with age, belt, airbags, multi_event and delta-V or quarter turns known"
        )
    # With so few severe cases, a handful of large survey weights would decide the slopes. So the weights set only
    # the intercept, which undoes the survey's preference for severe crashes.
    coefficients = fit_equation(cohort.mode, design, severe)
    linear = design @ coefficients
    coefficients[0] += brentq(lambda shift: weight @ (expit(linear + shift) - severe), -100, 100)  # type: ignore[no-untyped-call]
    coefficients = coefficients.round(4)
    lowest_found = roc(expit(design @ coefficients), severe, np.ones(len(severe))).threshold_for(under_triage)
    # Just under that child's risk, so that rounding cannot lose the child.
    return coefficients, float(f"{lowest_found * 0.9999:.5g}")


def _called_high_out_of_fold(cohort: Cohort, weight: Floats, under_triage: float) -> Flags:
    folds = psu_folds([child.case.psu for child in cohort.children], FOLDS)
    high = np.zeros(len(folds), bool)
    for fold in np.unique(folds):
        coefficients, cut_off = _fit(cohort, weight, folds != fold, under_triage)
        high[folds == fold] = expit(cohort.design[folds == fold] @ coefficients) >= cut_off
    return high


def _rates(cohort: Cohort, weight: Floats, high: Flags, cut_off: float) -> ModeRates:
    mode, severe = cohort.mode, cohort.severe
    return ModeRates(
        mode=mode.name,
        children=len(severe),
        severe=int(severe.sum()),
        cut_off=cut_off,
        under_triage=float(np.mean(~high[severe])),
        over_triage=float(np.mean(high[~severe])),
        weighted_under_triage=float(np.average(~high[severe], weights=weight[severe])),
        weighted_over_triage=float(np.average(high[~severe], weights=weight[~severe])),
        paper_under_triage=mode.paper_under_triage,
        paper_over_triage=mode.paper_over_triage,
    )


def _equation(cohort: Cohort, coefficients: Floats, cut_off: float) -> Equation:
    terms = {"intercept": float(coefficients[0])}
    for variable, coefficient in zip(cohort.mode.variables, coefficients[1:], strict=True):
        terms |= dict.fromkeys(variable.terms, round(float(coefficient) / variable.unit, 6))
    return Equation(when=list(cohort.mode.when), threshold=cut_off, terms=terms)
