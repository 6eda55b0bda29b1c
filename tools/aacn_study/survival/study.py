"""Survival by the facility that an occupant was taken to. NHTSA's 2019 report, section II."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit
from statsmodels.duration.survfunc import SurvfuncRight

from aacn.injury.facts import KMH_PER_MPH, impact
from aacn_study.labelled import LabelledCase
from aacn_study.survival.cox import NotEstimableError, fit_cox

FACILITIES = ("none", "trauma_center", "hospital")
TABLE_1_HOURS = (3, 6, 12, 24)
FOLLOW_UP_HOURS = 30 * 24


class Patient(NamedTuple):
    facility: str
    died: bool
    """Within the follow-up."""
    hours: float
    """To death, or to the end of the follow-up."""
    belted: bool | None
    age: int | None
    delta_v_mph: float | None
    weight: float
    psu: str


class Curve(NamedTuple):
    deaths: int
    alive: dict[int, float]
    """The weighted share, by hours since the crash."""


class HazardRatio(NamedTuple):
    factor: str
    ratio: float
    low: float
    high: float
    """With `low`, the 95% interval."""
    p_value: float
    published: float


class CoxModel(NamedTuple):
    occupants: int
    deaths: int
    psus: int
    hazard_ratios: list[HazardRatio]
    constant_factors: list[str]
    """Left out, because they are the same for everybody."""


# Eq. 2, with the hazard ratios of Table 2.
_FACTORS: dict[str, tuple[Callable[[Patient], bool], float]] = {
    "hospital, against trauma centre": (lambda each: each.facility == "hospital", 1.335),
    "no treatment, against trauma centre": (lambda each: each.facility == "none", 2.894),
    "not belted": (lambda each: not each.belted, 1.233),
    "older than 65": (lambda each: (each.age or 0) > 65, 0.606),
    "delta-V over 35 mph": (lambda each: (each.delta_v_mph or 0) > 35, 1.304),
}


def follow_up(cases: Iterable[LabelledCase]) -> tuple[list[Patient], Counter[str]]:
    """The occupants whose fate and facility are known, and a count of the others by cause."""
    patients = []
    left_out: Counter[str] = Counter()
    for case in cases:
        crash = impact(case.report.crash)
        delta_v_mph = crash.delta_v_kmh / KMH_PER_MPH if crash else None
        for index, outcome in enumerate(case.outcomes):
            hours = outcome.hours_to_death if outcome.died else math.inf
            if outcome.died is None:
                left_out["not known to have lived or died"] += 1
            elif hours is None:
                left_out["died at an unknown time"] += 1
            elif outcome.facility is None or outcome.facility not in FACILITIES:
                left_out["other or unknown facility"] += 1
            elif not case.weight:
                left_out["weight of zero"] += 1
            else:
                occupant = case.report.crash.occupants[index]
                patients.append(
                    Patient(
                        facility=outcome.facility,
                        died=hours <= FOLLOW_UP_HOURS,
                        hours=_as_recorded(min(hours, FOLLOW_UP_HOURS)),
                        belted=occupant.belted if occupant.HasField("belted") else None,
                        age=occupant.age if occupant.HasField("age") else None,
                        delta_v_mph=delta_v_mph,
                        weight=case.weight,
                        psu=case.psu,
                    )
                )
    return patients, left_out


def _as_recorded(hours: float) -> float:
    """Up to the hour, and after a day up to the day, as in NASS-CDS. This also bounds the size of the Cox model."""
    return math.ceil(hours) if hours <= 24 else math.ceil(hours / 24) * 24


def kaplan_meier(patients: Sequence[Patient]) -> dict[str, Curve]:
    """Of those who died, as in Table 1. A facility with no death has no curve."""
    curves = {}
    for facility in FACILITIES:
        if dead := [each for each in patients if each.died and each.facility == facility]:
            hours, weights = np.array([(each.hours, each.weight) for each in dead]).T
            estimate = SurvfuncRight(hours, np.ones(len(dead)), freq_weights=weights)  # type: ignore[no-untyped-call]
            steps = np.append(1.0, estimate.surv_prob)
            alive = {at: float(steps[np.searchsorted(estimate.surv_times, at, side="right")]) for at in TABLE_1_HOURS}
            curves[facility] = Curve(len(dead), alive)
    return curves


def cox_model(patients: Sequence[Patient]) -> CoxModel:
    """Of those whose belt use, age and delta-V are all known."""
    known = [each for each in patients if None not in (each.belted, each.age, each.delta_v_mph)]
    if not any(each.died and each.facility == "trauma_center" for each in known):
        raise NotEstimableError("no death at a trauma centre has a known belt use, age and delta-V")
    columns = {name: np.array([holds(each) for each in known], float) for name, (holds, _) in _FACTORS.items()}
    names = [name for name, column in columns.items() if np.ptp(column)]
    if not names:
        raise NotEstimableError("every factor is the same for everybody")
    fit = fit_cox(
        np.column_stack([columns[name] for name in names]),
        hours=np.array([each.hours for each in known]),
        died=np.array([each.died for each in known]),
        weights=np.array([each.weight for each in known]),
        psus=np.array([each.psu for each in known]),
    )
    ratios = []
    for name, coefficient, error in zip(names, fit.coefficients, fit.standard_errors, strict=True):
        margin = stdtrit(fit.degrees_of_freedom, 0.975) * error
        if not 1e-9 < margin < 100:
            raise NotEstimableError(f"too few sampling units to give an interval for '{name}'")
        ratio, low, high = (math.exp(coefficient + shift) for shift in (0, -margin, margin))
        p_value = float(2 * stdtr(fit.degrees_of_freedom, -abs(coefficient) / error))
        ratios.append(HazardRatio(name, ratio, low, high, p_value, published=_FACTORS[name][1]))
    constant = [name for name in columns if name not in names]
    return CoxModel(len(known), sum(each.died for each in known), fit.degrees_of_freedom + 1, ratios, constant)
