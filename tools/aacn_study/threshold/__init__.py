"""Every threshold that a model could have on some cases, and the rules for choosing among them."""

from aacn_study.threshold.study import Candidates, Point, meets

__all__ = ["Candidates", "Point", "meets"]
