"""A survey-weighted Cox model for a few yes-or-no factors and a few distinct times.

statsmodels' PHReg takes no weights. But Breslow's partial likelihood has the same maximum as a Poisson regression
with an intercept for each time of death (Whitehead, 1980), and there weighted counts will do. So statsmodels' GLM
fits the model, and the sandwich estimate of its errors (Binder, 1992) is put together here.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from aacn_study.roc import Floats

# A logarithm of a hazard ratio beyond this is on its way to infinity.
_RUNAWAY = 15


class NotEstimableError(Exception):
    """These cases cannot settle the model."""


class CoxFit(NamedTuple):
    coefficients: Floats
    standard_errors: Floats
    degrees_of_freedom: int


def fit_cox(factors: Floats, hours: Floats, died: NDArray[np.bool_], weights: Floats, psus: NDArray[np.str_]) -> CoxFit:
    """`hours` is to death or to the end of follow-up, which no death comes after. Weights are above zero."""
    units, unit = np.unique(psus, return_inverse=True)
    if len(units) < 2:
        raise NotEstimableError("clustered errors need at least two sampling units")
    weights = weights / weights.mean()
    patterns, pattern = np.unique(factors, axis=0, return_inverse=True)
    times = np.unique(hours[died])
    last = np.searchsorted(times, hours, side="right") - 1

    # Weighted counts, a row for each pattern of factors and a column for each time.
    deaths, leaving = np.zeros((2, len(patterns), len(times)))
    np.add.at(deaths, (pattern, last), weights * died)
    np.add.at(leaving, (pattern, last), weights)
    at_risk = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
    coefficients, inverse_information = _fit_poisson(patterns, deaths, at_risk)

    relative_hazard = np.exp(patterns @ coefficients)[:, None]
    exposure = at_risk * relative_hazard
    hazard = relative_hazard * deaths.sum(axis=0) / exposure.sum(axis=0)
    centred = patterns[:, None, :] - (exposure / exposure.sum(axis=0)).T @ patterns
    expected = (centred * hazard[:, :, None]).cumsum(axis=1)
    residuals = died[:, None] * centred[pattern, last] - expected[pattern, last]

    unit_scores = np.zeros((len(units), factors.shape[1]))
    np.add.at(unit_scores, unit, weights[:, None] * residuals)
    variances = ((unit_scores @ inverse_information) ** 2).sum(axis=0) * len(units) / (len(units) - 1)
    return CoxFit(coefficients, np.sqrt(variances), len(units) - 1)


def _fit_poisson(patterns: Floats, deaths: Floats, at_risk: Floats) -> tuple[Floats, Floats]:
    pattern, time = np.nonzero(at_risk)
    design = np.hstack([patterns[pattern], np.eye(at_risk.shape[1])[time]])
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise NotEstimableError("the cases do not tell the factors apart")
    with warnings.catch_warnings():
        # statsmodels warns of any exact fit. The checks below tell a failed one from a sound one.
        warnings.simplefilter("ignore")
        fit = GLM(deaths[pattern, time], design, Poisson(), exposure=at_risk[pattern, time]).fit(tol=1e-10)  # type: ignore[no-untyped-call]
    count = patterns.shape[1]
    if not fit.converged or np.abs(fit.params[:count]).max() > _RUNAWAY:
        raise NotEstimableError("too few deaths: a hazard ratio is zero or infinite")
    return fit.params[:count], fit.cov_params()[:count, :count]
