"""Eq. 1 of Weaver et al. (ESV paper 17-0313): its five crash modes, the children of each, and a penalised fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from aacn.injury.inputs import Inputs, of_occupants
from aacn.injury.terms import parse_term
from aacn_study.design import design_matrix
from aacn_study.labelled import LabelledCase
from aacn_study.roc import Floats

Flags = NDArray[np.bool_]

AGE_GROUPS = {"0-4": 0, "5-9": 5, "10-14": 10, "15-18": 15}
"""The age at which each begins."""
ADULT_AGE = 19


class Variable(NamedTuple):
    """The sum of some terms, under one coefficient."""

    terms: tuple[str, ...]
    sign: int = 0
    """The sign that the coefficient must have, or 0 for either."""
    unit: float = 1
    """The change that the penalty treats like a flag's change from 0 to 1."""


class Mode(NamedTuple):
    name: str
    when: tuple[str, ...]
    variables: tuple[Variable, ...]
    paper_under_triage: float
    paper_over_triage: float


# Eq. 1 has one coefficient for the age group, numbered 0 to 3.
_AGE = Variable(tuple(f"age>={age}" for age in AGE_GROUPS.values() if age))
_ALWAYS = (Variable(("belted",), sign=-1), Variable(("frontal_airbag",)), Variable(("multi_event",)), _AGE)
_SIDE_AIRBAG = Variable(("side_airbag",))
# The bins 1, 2, 3-4, 5-6, 7-8 and 9-17, each as a step up from the one before.
_TURNS = tuple(Variable((f"quarter_turns>={turns}",), sign=1) for turns in (2, 3, 5, 7, 9))


def _planar(impact: str, delta_v: str, *more: Variable) -> tuple[tuple[str, ...], tuple[Variable, ...]]:
    """The last condition holds whenever delta-V is known."""
    return ("rollover<1", f"impact={impact}", f"{delta_v}>=0"), (Variable((delta_v,), 1, 10), *_ALWAYS, *more)


# The triage rates are those of the paper's Table 1.
MODES = (
    Mode("front", *_planar("front", "longitudinal_kmh"), 0.0303, 0.4412),
    Mode("near", *_planar("near", "lateral_kmh", _SIDE_AIRBAG), 0.0323, 0.4685),
    Mode("far", *_planar("far", "lateral_kmh"), 0.0227, 0.4257),
    Mode("rear", *_planar("rear", "longitudinal_kmh"), 0.0769, 0.2464),
    Mode("rollover", ("rollover",), (*_TURNS, *_ALWAYS, _SIDE_AIRBAG), 0.1371, 0.4939),
)


class Child(NamedTuple):
    inputs: Inputs
    severe: bool
    case: LabelledCase
    position: int
    """Among the occupants of the case."""


@dataclass(frozen=True)
class Cohort:
    """The children of one mode for whom the whole equation is known."""

    mode: Mode
    children: list[Child]
    design: Floats
    """The intercept, then each of the mode's variables in its unit."""
    severe: Flags


def children_of(cases: Iterable[LabelledCase]) -> list[Child]:
    """Those whose age and outcome are known. Without a report of rollover, there was none."""
    return [
        Child(inputs._replace(rollover=bool(inputs.rollover)), outcome.severe, case, position)
        for case in cases
        if any(each.HasField("age") and each.age < ADULT_AGE for each in case.report.crash.occupants)
        for position, (inputs, outcome) in enumerate(zip(of_occupants(case.report), case.outcomes, strict=True))
        if inputs.age is not None and inputs.age < ADULT_AGE and outcome.severe is not None
    ]


def cohort_of(mode: Mode, children: Sequence[Child]) -> Cohort:
    conditions = [parse_term(text) for text in mode.when]
    needed = {name for variable in mode.variables for text in variable.terms for name in parse_term(text).inputs}
    members = [
        child
        for child in children
        if all(term.value(child.inputs) for term in conditions)
        and all(getattr(child.inputs, name) is not None for name in needed)
    ]
    rows = [child.inputs for child in members]
    columns = [design_matrix(variable.terms, rows).sum(axis=1) / variable.unit for variable in mode.variables]
    severe = np.array([child.severe for child in members], bool)
    return Cohort(mode, members, np.column_stack([np.ones(len(rows)), *columns]), severe)


def fit_equation(mode: Mode, design: Floats, outcome: Flags) -> Floats:
    """Ridge logistic regression. A variable that comes out with a forbidden sign is left out, and the rest refitted.

    The penalty is a standard normal prior on each slope. It does not grow with the sample, so it steadies a mode
    with few cases and hardly moves one with many.
    """
    signs = np.array([0, *(variable.sign for variable in mode.variables)])
    penalty = np.r_[0, np.ones(len(mode.variables))] / len(outcome)
    kept = np.ones(len(signs), bool)
    while True:
        coefficients = np.zeros(len(signs))
        model = GLM(outcome.astype(float), design[:, kept], family=Binomial(), hasconst=True)  # type: ignore[no-untyped-call]
        coefficients[kept] = model.fit_regularized(alpha=penalty[kept], L1_wt=0).params  # type: ignore[no-untyped-call]
        worst = np.argmin(coefficients * signs)
        if coefficients[worst] * signs[worst] >= 0:
            return coefficients
        kept[worst] = False
