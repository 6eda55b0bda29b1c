"""Which vehicles of a table a study is about."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from aacn import v1
from aacn.injury import facts
from aacn_study.labelled import LabelledCase

LIGHT_VEHICLES = (v1.VEHICLE_TYPE_CAR, v1.VEHICLE_TYPE_UTILITY, v1.VEHICLE_TYPE_VAN, v1.VEHICLE_TYPE_PICKUP)


@dataclass(frozen=True)
class Population:
    """By default, every vehicle."""

    max_weight: float | None = None
    light_since: int | None = None
    """Only light vehicles that are known to be of this model year or later."""
    measured: bool = False
    """Only vehicles with a delta-V or a rollover."""

    def among(self, cases: Sequence[LabelledCase]) -> tuple[list[LabelledCase], dict[str, int]]:
        """Those that belong, and how many were left out for each reason."""
        reasons = list(map(self._why_not, cases))
        kept = [case for case, reason in zip(cases, reasons, strict=True) if reason is None]
        return kept, dict(Counter(filter(None, reasons)))

    def _why_not(self, case: LabelledCase) -> str | None:
        crash = case.report.crash
        if self.max_weight is not None and case.weight > self.max_weight:
            return f"with a weight over {self.max_weight:,.10g}"
        if self.light_since and (case.report.vehicle.type not in LIGHT_VEHICLES or crash.model_year < self.light_since):
            return f"not known to be light vehicles of model year {self.light_since} or later"
        if self.measured and not (facts.impact(crash) or facts.rolled_over(crash)):
            return "with neither a delta-V nor a rollover"
        return None
