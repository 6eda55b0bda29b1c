"""Survival by the facility that an occupant was taken to. NHTSA's 2019 report, section II."""

from aacn_study.survival.study import (
    FACILITIES,
    FOLLOW_UP_HOURS,
    TABLE_1_HOURS,
    CoxModel,
    Curve,
    HazardRatio,
    Patient,
    cox_model,
    follow_up,
    kaplan_meier,
)

__all__ = [
    "FACILITIES",
    "FOLLOW_UP_HOURS",
    "TABLE_1_HOURS",
    "CoxModel",
    "Curve",
    "HazardRatio",
    "Patient",
    "cox_model",
    "follow_up",
    "kaplan_meier",
]
