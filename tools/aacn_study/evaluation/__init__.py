"""How well models triage labelled vehicles."""

from aacn_study.evaluation.study import (
    MODES,
    RISK_BANDS,
    TARGET_OVER_TRIAGE,
    TARGET_UNDER_TRIAGE,
    Accuracy,
    Band,
    Cohort,
    Evaluation,
    Mask,
    Verdicts,
    evaluate,
    judge,
)

__all__ = [
    "MODES",
    "RISK_BANDS",
    "TARGET_OVER_TRIAGE",
    "TARGET_UNDER_TRIAGE",
    "Accuracy",
    "Band",
    "Cohort",
    "Evaluation",
    "Mask",
    "Verdicts",
    "evaluate",
    "judge",
]
