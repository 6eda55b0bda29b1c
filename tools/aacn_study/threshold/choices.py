"""What each rule chooses for a model or a whole policy, and how sure that choice is."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from aacn.injury import Policy
from aacn_study.benefits.cost_benefit import Economics
from aacn_study.bootstrap import Interval
from aacn_study.evaluation import Cohort
from aacn_study.evaluation.policy import judge_policy
from aacn_study.labelled import LabelledCase
from aacn_study.roc import Floats
from aacn_study.threshold.steady import Ranking, threshold_interval
from aacn_study.threshold.study import Candidates, Point, meets

_UNREACHED = "no threshold meets the target; this is the nearest"


class Scored(NamedTuple):
    cases: list[LabelledCase]
    rank: Floats
    """The highest threshold at which each is high. Negative where there is none."""
    chance: Floats
    """That each is severe: its risk or, where the model gives none, its outcome."""


class Choice(NamedTuple):
    point: Point | None
    expected: float | None
    """The under-triage that the risks foretell there."""
    interval: Interval | None = None
    note: str | None = None


def score_cases(policy: Policy, cases: Sequence[LabelledCase], *, sensed: bool, keep_unscored: bool) -> Scored:
    cohort = Cohort(cases, sensed=sensed)
    whole, decided = judge_policy(policy, cohort)
    kept = np.ones(len(cases), bool) if keep_unscored else whole.applies.astype(bool)
    chance = np.where(decided.applies, decided.risk, cohort.severe)
    return Scored(list(compress(cases, kept)), whole.risk[kept], chance[kept])


class Rules:
    """Raises ValueError unless there are both severe and other vehicles, and some have a risk."""

    def __init__(self, scored: Scored, economics: Economics) -> None:
        try:
            self._candidates = Candidates(scored.rank.tolist(), scored.cases, economics)
        except ValueError:
            raise ValueError("a threshold needs both severe and other vehicles") from None
        if not self._candidates.points:
            raise ValueError("the model applies to none of the vehicles")
        self.has_deaths = self._candidates.points[0].benefit_usd is not None
        self._ranking = Ranking(scored.rank)
        self._psu = [case.psu for case in scored.cases]
        weight = np.array([case.weight for case in scored.cases], float)
        self._severe = weight * [bool(case.severe) for case in scored.cases]
        self._others = weight - self._severe
        self._expected = weight * scored.chance

    def under_triage(self, at_most: float) -> Choice:
        choice = self._read_off(partial(self._ranking.missing_at_most, at_most), self._severe)
        return _noted(choice, choice.point is not None and meets(choice.point, at_most, 1))

    def expected_under_triage(self, at_most: float) -> Choice:
        """As if each vehicle were severe by the fraction that is its risk. Only as good as the model's calibration."""
        choice = self._read_off(partial(self._ranking.missing_at_most, at_most), self._expected)
        return _noted(choice, round(choice.expected or 0, 12) <= at_most)

    def over_triage(self, at_most: float) -> Choice:
        choice = self._read_off(partial(self._ranking.flagging_at_most, at_most), self._others)
        return _noted(choice, choice.point is not None and meets(choice.point, 1, at_most))

    def distance(self, under_triage: float, over_triage: float) -> Choice:
        point = self._candidates.by_distance(under_triage, over_triage)
        return _noted(self._at(point), meets(point, under_triage, over_triage))

    def net_benefit(self) -> Choice:
        return self._if_paying(self._candidates.by_net_benefit())

    def break_even(self) -> Choice:
        return self._if_paying(self._candidates.by_break_even())

    def _read_off(self, choose: Callable[[Floats], float], weight: Floats) -> Choice:
        choice = self._at(self._candidates.at(choose(weight)))
        return choice._replace(interval=threshold_interval(choose, weight, self._psu))

    def _at(self, point: Point) -> Choice:
        return Choice(point, self._ranking.share_below(point.threshold, self._expected))

    def _if_paying(self, point: Point | None) -> Choice:
        cause = "no threshold's benefit covers its cost" if self.has_deaths else "nobody in these vehicles died"
        return self._at(point) if point else Choice(None, None, note=cause)


def _noted(choice: Choice, reached: bool) -> Choice:
    return choice if reached else choice._replace(note=_UNREACHED)
