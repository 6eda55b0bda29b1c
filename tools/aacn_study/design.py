"""From inputs to what a fitting library takes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aacn.injury.inputs import Inputs
from aacn.injury.terms import parse_term
from aacn_study.roc import Floats


def design_matrix(terms: Sequence[str], rows: Sequence[Inputs]) -> Floats:
    """A column a term, computed by the very code that the scorer uses."""
    return np.column_stack([np.fromiter(map(parse_term(text).value, rows), float, len(rows)) for text in terms])


def psu_folds(psus: Sequence[str], count: int) -> NDArray[np.intp]:
    """Each row's fold, from 0. Seeded, and a sampling unit is never split, since its cases are not independent."""
    units, unit = np.unique(np.asarray(psus), return_inverse=True)
    return np.asarray(np.random.default_rng(0).permutation(len(units)) % count, np.intp)[unit]
