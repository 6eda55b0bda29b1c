"""How well a whole policy triages labelled vehicles, with its rules and its raising models."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aacn import v1
from aacn.injury import Policy
from aacn_study.evaluation.study import Cohort, Evaluation, Verdicts, calibrate, evaluate, judge


class PolicyVerdicts(NamedTuple):
    whole: Verdicts
    """A vehicle that is high at any threshold, by a rule or a raising model, ranks as a risk of 1."""
    decided: Verdicts
    """The deciding model's alone."""


def judge_policy(policy: Policy, cohort: Cohort) -> PolicyVerdicts:
    decided = judge(policy.decides, cohort, policy.threshold)
    never_decides = replace(policy, threshold=math.inf)
    raised = np.array([never_decides.verdict(report)[0] == v1.SEVERITY_HIGH for report in cohort.reports], bool)
    whole = decided._replace(
        risk=np.where(raised, 1.0, decided.risk),
        applies=decided.applies | raised,
        high=decided.high | raised,
        unknown=decided.unknown & ~raised,
    )
    return PolicyVerdicts(whole, decided)


def evaluate_policy(
    name: str, policy: Policy, verdicts: PolicyVerdicts, cohort: Cohort, rivals: Sequence[Verdicts]
) -> Evaluation:
    """A rule gives no probability, so the calibration is the deciding model's."""
    calibration, bands = calibrate(verdicts.decided, cohort)
    result = evaluate(name, policy.decides, verdicts.whole, cohort, rivals)
    return replace(result, source=describe(policy), calibration=calibration, bands=bands)


def describe(policy: Policy) -> str:
    steps = [f"{policy.decides.name} decides"]
    for models, when in ((policy.raises, ""), (policy.raises_with_ages, " once an age is known")):
        if models:
            steps.append(f"{' and '.join(model.name for model in models)} may raise the verdict{when}")
    if policy.rules:
        steps.append("a rollover, an ejection or no answer is high by rule")
    return f"In the policy, {'; '.join(steps)}."
