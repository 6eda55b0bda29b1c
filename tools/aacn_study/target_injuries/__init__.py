"""The Target Injury List of Weaver et al. (ESV paper 17-0313), and the search over its five parameters."""

from aacn_study.target_injuries.study import (
    BEYOND_GOAL_COST,
    OVER_TRIAGE_GOAL,
    UNDER_TRIAGE_GOAL,
    InjuryScores,
    ListParameters,
    Optimum,
    search,
)

__all__ = [
    "BEYOND_GOAL_COST",
    "OVER_TRIAGE_GOAL",
    "UNDER_TRIAGE_GOAL",
    "InjuryScores",
    "ListParameters",
    "Optimum",
    "search",
]
