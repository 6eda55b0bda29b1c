"""Injury prediction. Pure: a report goes in and a score comes out."""

from aacn.injury.model import Model
from aacn.injury.policy import MODELS, triage
from aacn.injury.sensors import sensors_only

__all__ = ["MODELS", "Model", "sensors_only", "triage"]
