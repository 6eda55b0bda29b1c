"""Survey-weighted discrimination. A case is called high at or above the threshold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aacn_study.bootstrap import resamplings

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Roc:
    """One point for each distinct probability, from the highest threshold to the lowest."""

    thresholds: Floats
    sensitivity: Floats
    specificity: Floats

    @property
    def auc(self) -> float:
        return float(np.trapezoid(np.r_[0, self.sensitivity], np.r_[0, 1 - self.specificity]))

    def at(self, threshold: float) -> tuple[float, float]:
        """Sensitivity and specificity."""
        reached = np.count_nonzero(self.thresholds >= threshold)
        return (float(self.sensitivity[reached - 1]), float(self.specificity[reached - 1])) if reached else (0.0, 1.0)

    def threshold_for(self, under_triage: float) -> float:
        """The highest threshold, so the least over-triage, that misses at most this share of the severe."""
        return float(self.thresholds[np.argmax(self.sensitivity >= 1 - under_triage - 1e-12)])


def roc(probability: ArrayLike, severe: ArrayLike, weight: ArrayLike) -> Roc:
    """Raises ValueError unless there are both severe and other cases."""
    values, group = np.unique(np.asarray(probability, float), return_inverse=True)
    is_severe, weights = np.asarray(severe, bool), np.asarray(weight, float)
    hits, alarms = (np.bincount(group, weights * mask, len(values))[::-1].cumsum() for mask in (is_severe, ~is_severe))
    if not (len(values) and hits[-1] and alarms[-1]):
        raise ValueError("accuracy needs both severe and other cases")
    return Roc(values[::-1], hits / hits[-1], 1 - alarms / alarms[-1])


def auc_interval(
    probability: ArrayLike, severe: ArrayLike, weight: ArrayLike, psu: ArrayLike, *, draws: int = 500
) -> tuple[float, float]:
    """95%, by a seeded bootstrap of whole sampling units, since the cases of one unit are not independent."""
    aucs = []
    for counts in resamplings(psu, draws):
        try:
            aucs.append(roc(probability, severe, np.asarray(weight, float) * counts).auc)
        except ValueError:
            continue  # this draw has no severe case
    low, high = np.percentile(aucs, [2.5, 97.5])
    return float(low), float(high)
