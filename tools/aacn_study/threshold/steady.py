"""Thresholds that are read off a share of some weight, and how far they move from one sample to the next.

Under-triage rests on the few severe cases, of which one may carry 3% of the weight. Expected under-triage and
over-triage rest on all the vehicles, and so are far steadier.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aacn_study.bootstrap import Interval, interval, resamplings
from aacn_study.roc import Floats

_ROUNDING = 1e-12


class Ranking:
    """Vehicles by their risk. One with a negative risk has no verdict, and is high at no threshold."""

    def __init__(self, risks: ArrayLike) -> None:
        self._values, self._rank = np.unique(np.asarray(risks, float), return_inverse=True)
        self._possible = self._values >= 0

    def missing_at_most(self, share: float, weight: Floats) -> float:
        """The highest threshold that leaves at most this share of the weight below it, or else the lowest of all."""
        fits = self._values[self._possible & (self._below(weight) <= share + _ROUNDING)]
        return float(fits[-1] if len(fits) else self._values[self._possible][0])

    def flagging_at_most(self, share: float, weight: Floats) -> float:
        """The lowest threshold with at most this share of the weight at or above it, or else the highest of all."""
        fits = self._values[self._possible & (1 - self._below(weight) <= share + _ROUNDING)]
        return float(fits[0] if len(fits) else self._values[-1])

    def share_below(self, threshold: float, weight: Floats) -> float:
        return float(self._below(weight)[np.searchsorted(self._values, threshold)])

    def _below(self, weight: Floats) -> Floats:
        each = np.bincount(self._rank, weight, len(self._values))
        return np.asarray((each.cumsum() - each) / (each.sum() or 1))


def threshold_interval(choose: Callable[[Floats], float], weight: Floats, psu: ArrayLike) -> Interval | None:
    """Of the threshold that `choose` reads off this weight. There is none where one sampling unit holds it all."""
    if len(np.unique(np.asarray(psu)[weight > 0])) < 2:
        return None
    drawn = (weight * counts for counts in resamplings(psu))
    return interval([choose(each) for each in drawn if each.any()])
