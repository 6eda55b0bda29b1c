"""One weighted binary regression, with the standard errors of a clustered survey."""

# mypy: allow-untyped-calls

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special
from scipy.optimize import linprog  # type: ignore[attr-defined]
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.stats.sandwich_covariance import cov_cluster

from aacn.injury.terms import parse_term
from aacn_study.roc import Floats

_LINKS: dict[str, Any] = {"logit": links.Logit, "probit": links.Probit, "cloglog": links.CLogLog}
_ZERO = 1e-7


class CannotFitError(ValueError):
    """These cases do not determine these terms."""


@dataclass(frozen=True)
class Design:
    terms: tuple[str, ...]
    matrix: Floats
    severe: NDArray[np.bool_]
    weight: Floats
    psu: NDArray[np.intp]

    def rows(self, mask: NDArray[np.bool_]) -> "Design":
        return Design(self.terms, self.matrix[mask], self.severe[mask], self.weight[mask], self.psu[mask])

    def only(self, terms: Sequence[str]) -> "Design":
        columns = [self.terms.index(term) for term in terms]
        return Design(tuple(terms), self.matrix[:, columns], self.severe, self.weight, self.psu)


class Estimate(NamedTuple):
    term: str
    coefficient: float
    standard_error: float
    p_value: float


@dataclass(frozen=True)
class Regression:
    estimates: list[Estimate]
    removed: list[Estimate]
    """By backward selection, in order, each as it stood when it went."""
    results: Any
    """statsmodels' own."""

    def predict(self, design: Design) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.results.predict(design.only([each.term for each in self.estimates]).matrix))


def regress(design: Design, link: str, *, keep_below_p: float | None = None) -> Regression:
    """With `keep_below_p`, the term of highest p-value goes until all are below it, as in Lubbe and Kiuchi."""
    _check(design)  # what holds for all the terms holds for any subset
    removed: list[Estimate] = []
    while True:
        estimates, results = _estimate(design, link)
        removable = [each for each in estimates if _removable(each.term, design.terms)]
        weakest = max(removable, key=lambda each: each.p_value, default=None)
        if keep_below_p is None or weakest is None or weakest.p_value < keep_below_p:
            return Regression(estimates, removed, results)
        removed.append(weakest)
        design = design.only([term for term in design.terms if term != weakest.term])


def _removable(term: str, terms: Sequence[str]) -> bool:
    """missing(x) stays while x does: without it, an unknown x would pass for 0."""
    inputs = parse_term(term).inputs
    guards = "missing(" in term and any(inputs & parse_term(each).inputs for each in terms if "missing(" not in each)
    return bool(inputs) and not guards and len(terms) > 1


def _estimate(design: Design, link: str) -> tuple[list[Estimate], Any]:
    family = Binomial(_LINKS[link]())
    weights = design.weight / design.weight.mean()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # overflow far out on the link; the result is checked below
        model = GLM(design.severe.astype(float), design.matrix, family, var_weights=weights)
        results = model.fit(maxiter=200)
        # statsmodels' own correction has a further (n - 1) / (n - k), which the survey estimator has not.
        units, unit = np.unique(design.psu, return_inverse=True)
        sandwich = cov_cluster(results, unit, use_correction=False)
        errors = np.sqrt(np.diag(sandwich) * len(units) / (len(units) - 1))
    if not (results.converged and np.isfinite(errors).all() and np.abs(results.params).max() < 1e6):
        raise CannotFitError("the fit does not converge; try fewer terms or another link")
    p_values = 2 * special.stdtr(len(units) - 1, -np.abs(results.params / errors))  # Student's t
    columns = zip(design.terms, results.params.tolist(), errors.tolist(), p_values.tolist(), strict=True)
    return [Estimate(*each) for each in columns], results


def _check(design: Design) -> None:
    """statsmodels would return numbers in most of these cases, and they would mean nothing."""
    if design.severe.all() or not design.severe.any():
        counts = f"{design.severe.sum():,} of {len(design.severe):,} are severe"
        raise CannotFitError(f"a fit needs both severe and other cases, and {counts}")
    if len(np.unique(design.psu)) < 2:
        raise CannotFitError("errors clustered by PSU need two PSUs or more; without a psu column each vehicle is one")
    sizes = np.abs(design.matrix).max(axis=0)
    if not sizes.all():
        raise CannotFitError(f"no case has {_named(design, sizes == 0)}; remove such terms")
    scaled = design.matrix / sizes
    dependent = linalg.null_space(np.linalg.qr(scaled, mode="r"), rcond=_ZERO)
    if dependent.size:
        names = _named(design, np.abs(dependent).max(axis=1) > 1e-4)
        raise CannotFitError(f"collinear terms: among {names}, one follows from the others; remove one")

    # Separation is a direction in which no case's likelihood falls and some rise (Konis, 2007).
    signed = np.unique(scaled * np.where(design.severe, 1, -1)[:, None], axis=0)
    best = linprog(-signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(len(signed)), bounds=(-1, 1))
    if best.success and -best.fun > 1e-5:
        names = _named(design, np.abs(best.x) > 1e-6)
        raise CannotFitError(
            f"separation: some cases' outcome follows without exception from {names}, so a coefficient would be "
            "infinite; remove or merge terms, or add cases"
        )


def _named(design: Design, mask: NDArray[np.bool_]) -> str:
    return ", ".join(term for term, chosen in zip(design.terms, mask, strict=True) if chosen)
