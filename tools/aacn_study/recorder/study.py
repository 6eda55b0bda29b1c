"""What a recorder's delta-V does to a model that was fitted to investigators', and the correction for it.

Both kinds are noisy, so a regression of one on the other would shrink every crash towards the average, and the worst
would read too mild. The correction instead gives the logarithm of the recorder's the mean and the spread of the
investigators', so that as many crashes lie above a threshold by either.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aacn import v1
from aacn.injury import Policy
from aacn_study.evaluation import Cohort, Evaluation
from aacn_study.evaluation.policy import evaluate_policy, judge_policy
from aacn_study.labelled import LabelledCase
from aacn_study.recorder.pairs import size_kmh


@dataclass(frozen=True)
class Comparison:
    median_ratio: float
    """Of a recorder's delta-V to an investigator's, by count of vehicles."""
    scale: float
    power: float
    """The correction that these vehicles give, as a model file's `recorder` takes it."""
    results: list[Evaluation]
    """On the investigators', on the recorder's as it is and, if the model has a correction of its own, with that."""


def compare(policy: Policy, cases: Sequence[LabelledCase], recorded: Mapping[str, v1.DeltaV]) -> Comparison:
    """Every case has an outcome and is in `recorded`. Raises ValueError if they are too few or too alike."""
    kinds = {
        "investigator": cases,
        # Passed off as an investigator's, which no model corrects.
        "recorder": [_with(case, recorded[case.vehicle], v1.DELTA_V_SOURCE_INVESTIGATOR) for case in cases],
    }
    if policy.decides.file.recorder:
        kinds["recorder, corrected"] = [
            _with(each, recorded[each.vehicle], v1.DELTA_V_SOURCE_RECORDER) for each in cases
        ]
    results = []
    for name, each in kinds.items():
        cohort = Cohort(each)
        results.append(evaluate_policy(name, policy, judge_policy(policy, cohort), cohort, []))

    logs = np.log([[size_kmh(case.report.crash.delta_v), size_kmh(recorded[case.vehicle])] for case in cases])
    weight = [case.weight for case in cases]
    mean = np.average(logs, axis=0, weights=weight)
    spread = np.sqrt(np.average((logs - mean) ** 2, axis=0, weights=weight))
    if spread.min() < 1e-9:
        raise ValueError("a correction needs crashes of more than one size")
    power = spread[0] / spread[1]
    ratio = np.median(np.exp(logs[:, 1] - logs[:, 0]))
    return Comparison(float(ratio), float(np.exp(mean[0] - power * mean[1])), float(power), results)


def _with(case: LabelledCase, delta_v: v1.DeltaV, source: v1.DeltaVSource.ValueType) -> LabelledCase:
    report = v1.CrashReport()
    report.CopyFrom(case.report)
    report.crash.delta_v.CopyFrom(delta_v)
    report.crash.delta_v.source = source
    return replace(case, report=report)
