"""Which vehicles of a table an evaluation is about."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from aacn.errors import InputError
from aacn_study.evaluation import Cohort
from aacn_study.labelled import LabelledCase
from aacn_study.population import Population


@dataclass(frozen=True)
class Selection:
    cohort: Cohort
    years: tuple[int, int] | None
    sensors_only: bool
    outside_years: int
    without_outcome: int
    outside_population: dict[str, int] = field(default_factory=dict)

    def describe(self) -> str:
        cohort = self.cohort
        years = ""
        if self.years:
            first, last = self.years
            years = f" of {first}" if first == last else f" of {first} to {last}"
        weights = "unweighted" if (cohort.weight == 1).all() else "survey-weighted"
        text = f"{len(cohort.reports):,} vehicles{years}, {cohort.severe.sum():,} severe, {cohort.fatal.sum():,} fatal."
        text += f" Shares are {weights}."
        left_out = {
            "of another or no year": self.outside_years,
            **self.outside_population,
            "with no known outcome": self.without_outcome,
        }
        if reasons := [f"{count:,} {reason}" for reason, count in left_out.items() if count]:
            text += f" Left out: {', '.join(reasons)}."
        return text + (" Age, sex and ejection are hidden from the models." if self.sensors_only else "")


def select(
    path: Path,
    cases: Sequence[LabelledCase],
    years: tuple[int, int] | None,
    sensors_only: bool,
    population: Population | None = None,
    unweighted: bool = False,
) -> Selection:
    within = cases
    if years:
        within = [case for case in cases if case.year and years[0] <= case.year <= years[1]]
        if not within:
            found = [case.year for case in cases if case.year]
            cause = f"its years are {min(found)} to {max(found)}" if found else "the column year is missing or blank"
            raise InputError(f"{path}: no vehicle is within --years; {cause}")
    belong, others = (population or Population()).among(within)
    known = [replace(case, weight=1.0) if unweighted else case for case in belong if case.severe is not None]
    cohort = Cohort(known, sensed=sensors_only)
    if not cohort.has_both_outcomes(np.ones_like(cohort.severe)):
        raise InputError(
            f"{path}: accuracy needs both severe and other vehicles with a weight above 0;"
            f" {cohort.severe.sum():,} of the {len(known):,} with a known outcome are severe"
            + "".join(f"; left out {count:,} {reason}" for reason, count in others.items())
        )
    return Selection(cohort, years, sensors_only, len(cases) - len(within), len(belong) - len(known), others)
