"""Choosing, fitting and judging the `occupant` model."""

from aacn_study.occupant.study import FOLDS, PENALTIES, TRIM_QUANTILES, Choice, Study, fit_occupant

__all__ = ["FOLDS", "PENALTIES", "TRIM_QUANTILES", "Choice", "Study", "fit_occupant"]
