"""Intervals, by a seeded resampling of whole sampling units, since the cases of one unit are not independent."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

DRAWS = 500

Interval = tuple[float, float]


def resamplings(psu: ArrayLike, draws: int = DRAWS) -> Iterator[NDArray[np.intp]]:
    """For each draw, how many times each case is in it."""
    units, unit = np.unique(np.asarray(psu), return_inverse=True)
    for counts in _unit_counts(len(units), draws):
        yield counts[unit]


def interval(drawn: ArrayLike) -> Interval | None:
    """95%, of the draws that gave a figure."""
    values = np.asarray(drawn, float)
    if np.isnan(values).all():
        return None
    low, high = np.nanpercentile(values, [2.5, 97.5])
    return float(low), float(high)


def share_intervals(
    shares: Sequence[tuple[ArrayLike, ArrayLike]], unit: NDArray[np.intp], units: int
) -> list[Interval | None]:
    """A share is each case's weight in the part, and in the whole. `unit` numbers the cases' units from 0.

    There is no interval where one unit holds the whole.
    """
    parts, wholes = (
        np.array([np.bincount(unit, np.asarray(weight, float), units) for weight in side])
        for side in zip(*shares, strict=True)
    )
    with np.errstate(invalid="ignore"):
        drawn = np.array([(parts @ counts) / (wholes @ counts) for counts in _kept_counts(units)])
    return [
        interval(each) if np.count_nonzero(whole) > 1 else None for each, whole in zip(drawn.T, wholes, strict=True)
    ]


@lru_cache(maxsize=1)
def _kept_counts(units: int) -> list[NDArray[np.uint8]]:
    """One evaluation takes dozens of intervals over the same units. None is ever drawn as many as 256 times."""
    return [counts.astype(np.uint8) for counts in _unit_counts(units, DRAWS)]


def _unit_counts(units: int, draws: int) -> Iterator[NDArray[np.intp]]:
    generator = np.random.default_rng(0)
    for _ in range(draws):
        yield np.bincount(generator.integers(units, size=units), minlength=units)
