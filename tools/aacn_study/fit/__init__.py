"""From a model's form and labelled cases to a model file, cross-validated by PSU."""

from aacn_study.fit.study import Accuracy, Fit, fit_model, with_terms

__all__ = ["Accuracy", "Fit", "fit_model", "with_terms"]
