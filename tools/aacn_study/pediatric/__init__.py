"""The `pediatric` model: Eq. 1 of Weaver et al. fitted to severe injury, and its cross-validated triage rates."""

from aacn_study.pediatric.study import FOLDS, ModeRates, fit_pediatric

__all__ = ["FOLDS", "ModeRates", "fit_pediatric"]
