"""Injury prediction. Once the models are loaded it is pure: a report goes in and a score comes out."""

from aacn import v1
from aacn.injury import presets
from aacn.injury.catalogue import load_model
from aacn.injury.evaluator import Model
from aacn.injury.policy import Policy
from aacn.injury.sensors import sensors_only

__all__ = ["Model", "Policy", "load_model", "sensors_only", "triage"]


def triage(report: v1.CrashReport, threshold: float | None = None) -> v1.Score:
    """Score a crash by the default policy or, given a threshold, by NHTSA's model at that threshold."""
    decides = presets.deciding_model(threshold)
    with_ages = [load_model(name) for name in presets.raising_with_ages(decides)]
    return Policy(load_model(decides), threshold, raises_with_ages=with_ages).score(report)
