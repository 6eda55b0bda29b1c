"""Every threshold that a model could have on some cases, and four rules for choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aacn_study.benefits.cost_benefit import Economics
from aacn_study.labelled import LabelledCase
from aacn_study.roc import Floats, Roc, roc

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Point:
    """The rates are of vehicles. The money is a year's, and None unless somebody died."""

    threshold: float
    under_triage: float
    over_triage: float
    fatal_occupants_found: float | None
    minor_occupants_flagged: float
    benefit_usd: float | None
    cost_usd: float


class Candidates:
    """From the highest threshold to the lowest. Raises ValueError unless there are severe and other vehicles."""

    def __init__(self, risks: Sequence[float], cases: Sequence[LabelledCase], economics: Economics) -> None:
        weight = np.array([case.weight for case in cases], float)
        self.curve: Roc = roc(risks, [bool(case.severe) for case in cases], weight)
        # NHTSA's economics count occupants, each of whom has the verdict of the vehicle.
        fatal = weight * [sum(bool(each.died) for each in case.outcomes) for case in cases]
        minor = weight * [sum(each.severe is False for each in case.outcomes) for case in cases]
        found = _share_flagged(risks, fatal).tolist() if fatal.any() else [None] * len(self.curve.thresholds)
        flagged = _share_flagged(risks, minor).tolist()
        rates = (
            each.tolist() for each in (self.curve.thresholds, 1 - self.curve.sensitivity, 1 - self.curve.specificity)
        )
        points = [
            Point(
                threshold,
                under,
                over,
                fatal_found,
                minor_flagged,
                benefit_usd=None if fatal_found is None else economics.benefit_usd(fatal_found),
                cost_usd=economics.cost_usd(specificity=1 - minor_flagged),
            )
            for threshold, under, over, fatal_found, minor_flagged in zip(*rates, found, flagged, strict=True)
        ]
        # A negative risk marks a vehicle without a verdict, which no threshold makes high.
        self.points = [point for point in points if point.threshold >= 0]

    def at(self, threshold: float) -> Point:
        """The point of one of the vehicles' risks, or the lowest point if that is below them all."""
        return next((point for point in self.points if point.threshold <= threshold), self.points[-1])

    def by_under_triage(self, at_most: float) -> Point:
        """The least over-triage that this allows."""
        return self.at(self.curve.threshold_for(at_most))

    def by_distance(self, under_triage: float, over_triage: float) -> Point:
        """Lubbe and Kiuchi: the farthest from the target of the points that meet it. If none does, the nearest."""

        def signed_distance(point: Point) -> float:
            distance = float(np.hypot(under_triage - point.under_triage, over_triage - point.over_triage))
            return distance if meets(point, under_triage, over_triage) else -distance

        return max(self.points, key=signed_distance)

    def by_net_benefit(self) -> Point | None:
        """The largest benefit less cost. None if no threshold pays."""
        return max(self._paying(), key=lambda point: (point.benefit_usd or 0) - point.cost_usd, default=None)

    def by_break_even(self) -> Point | None:
        """NHTSA's choice: the lowest threshold whose benefit covers its cost. None if there is none."""
        return min(self._paying(), key=lambda point: point.threshold, default=None)

    def _paying(self) -> list[Point]:
        return [point for point in self.points if point.benefit_usd and point.benefit_usd >= point.cost_usd]


def meets(point: Point, under_triage: float, over_triage: float) -> bool:
    return point.under_triage <= under_triage + _ROUNDING and point.over_triage <= over_triage + _ROUNDING


def _share_flagged(risks: Sequence[float], weight: Floats) -> Floats:
    _, group = np.unique(risks, return_inverse=True)
    flagged = np.bincount(group, weight)[::-1].cumsum()
    return np.asarray(flagged / flagged[-1])
