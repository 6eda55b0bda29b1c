"""The triage: one model decides, and rules may raise its verdict."""

from aacn import v1
from aacn.injury import facts
from aacn.injury.nhtsa import NHTSA

MODELS = {model.name: model for model in (NHTSA,)}


def triage(report: v1.CrashReport, threshold: float | None = None) -> v1.Score:
    """Score a crash. Rules fire only on what was reported, and need neither delta-V nor a model that applies."""
    score = NHTSA.score(report, threshold)
    crash = report.crash
    rolled_over = facts.rolled_over(crash)
    if rolled_over:
        _raise_to_high(score, "the vehicle rolled over")
    elif rolled_over is None:
        score.assumptions.add(input="rollover", value="no")
    if facts.anyone_ejected(crash):
        _raise_to_high(score, "someone was thrown from the vehicle")
    return score


def _raise_to_high(score: v1.Score, reason: str) -> None:
    score.severity = v1.SEVERITY_HIGH
    score.reasons.insert(0, f"{reason}, which is high by rule")
