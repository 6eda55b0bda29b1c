"""The Target Injury List of Weaver et al. (ESV paper 17-0313), and the search over its five parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution  # type: ignore[attr-defined]
from scipy.special import expit

from aacn_study.pediatric.equation import AGE_GROUPS, Cohort, Flags, fit_equation
from aacn_study.roc import Floats, roc

# The paper's goals.
UNDER_TRIAGE_GOAL = 0.05
OVER_TRIAGE_GOAL = 0.50
# What a point of triage rate beyond its goal costs, on top of the 1 that every point costs.
BEYOND_GOAL_COST = 10


class ListParameters(NamedTuple):
    """The multiplier of each score, and the sum that an injury must exceed."""

    severity: float
    time_sensitivity: float
    predictability: float
    score_cut_off: float


@dataclass(frozen=True)
class InjuryScores:
    injuries: list[str]
    scores: Floats
    """A row an injury: severity, time sensitivity and predictability, each the mean over its age groups."""
    age_groups: list[frozenset[str]]
    """Those in which each injury counts."""

    def target_scores(self, parameters: ListParameters) -> Floats:
        # Rounded, so that a score that equals the cut-off on paper does not exceed it in binary.
        return np.asarray(self.scores @ np.array(parameters[:3]), float).round(12)

    def listed(self, parameters: ListParameters) -> Flags:
        return self.target_scores(parameters) > parameters.score_cut_off


class Optimum(NamedTuple):
    parameters: ListParameters
    risk_cut_off: float
    under_triage: float
    over_triage: float


def search(
    table: InjuryScores,
    cohort: Cohort,
    sustained: Sequence[frozenset[str]],
    *,
    generations: int = 40,
    seed: int = 0,
    on_generation: Callable[[int], None] = lambda _: None,
) -> Optimum | None:
    """The parameters that best triage a cohort, given each child's injuries. None if no list can be fitted.

    Eq. 1 is fitted to "has an injury on the list", and its decisions are judged against severe injury. Differential
    evolution proposes the list's four parameters, and for each list every risk cut-off is tried.
    """
    child, injury = _injuries_that_count(table, cohort, sustained)
    if cohort.severe.all() or not cohort.severe.any() or not len(child):
        return None

    # Many parameters give the same list, and many lists the same children.
    @cache
    def triage(packed: bytes) -> tuple[float, float, float, float]:
        """The least cost, with its risk cut-off, under-triage and over-triage."""
        outcome = np.unpackbits(np.frombuffer(packed, np.uint8), count=len(cohort.severe)).astype(bool)
        if outcome.all() or not outcome.any():
            return _UNFIT, 0, 0, 0
        risk = expit(cohort.design @ fit_equation(cohort.mode, cohort.design, outcome))
        curve = roc(risk, cohort.severe, np.ones(len(risk)))
        under, over = 1 - curve.sensitivity, 1 - curve.specificity
        beyond = np.maximum(under - UNDER_TRIAGE_GOAL, 0) + np.maximum(over - OVER_TRIAGE_GOAL, 0)
        cost = under + over + BEYOND_GOAL_COST * beyond
        best = np.argmin(cost)
        return float(cost[best]), float(curve.thresholds[best]), float(under[best]), float(over[best])

    def judge(point: Floats) -> tuple[float, float, float, float]:
        outcome = np.zeros(len(cohort.severe), bool)
        outcome[child[table.listed(_parameters(point))[injury]]] = True
        return triage(np.packbits(outcome).tobytes())

    done = iter(range(1, generations + 1))
    found = differential_evolution(
        lambda point: judge(point)[0],
        [(0, 1)] * 4,
        # The cost is flat between lists: keep exploring when all candidates tie, and do not follow gradients.
        strategy="rand1bin",
        atol=-1,
        tol=0,
        polish=False,
        maxiter=generations,
        rng=seed,
        callback=lambda intermediate_result: on_generation(next(done)),
    )
    cost, *rest = judge(found.x)
    return None if cost == _UNFIT else Optimum(_parameters(found.x), *rest)


_UNFIT = 2.0 + 2 * BEYOND_GOAL_COST


def _parameters(point: Floats) -> ListParameters:
    """Only the multipliers' ratios matter, so they sum to 1. Rounded, so that the printed ones give the same list."""
    multipliers = point[:3] / (point[:3].sum() or 1)
    return ListParameters(*(round(float(value), 3) for value in (*multipliers, point[3])))


def _injuries_that_count(table: InjuryScores, cohort: Cohort, sustained: Sequence[frozenset[str]]) -> NDArray[np.intp]:
    """Two rows, child and injury. As in the paper, an injury counts only in an age group that lists it."""
    index = {name: number for number, name in enumerate(table.injuries)}
    pairs = []
    for number, (child, names) in enumerate(zip(cohort.children, sustained, strict=True)):
        group = [name for name, start in AGE_GROUPS.items() if start <= (child.inputs.age or 0)][-1]
        pairs += [(number, index[name]) for name in names if name in index and group in table.age_groups[index[name]]]
    return np.array(pairs, np.intp).reshape(-1, 2).T
