"""Inputs take few values, so what depends on only some of them is worked out once and then looked up."""

from collections.abc import Callable, Set
from functools import lru_cache
from operator import itemgetter
from typing import Any, TypeVar

from aacn.injury.inputs import Inputs
from aacn.injury.terms import Evaluate, Term

REMEMBERED = 8192

_T = TypeVar("_T")


def selector(names: Set[str]) -> Callable[[Inputs], Any]:
    """Picks these inputs, as something that can be a key."""
    return itemgetter(*map(Inputs._fields.index, sorted(names))) if names else lambda _: ()


def remembered(names: Set[str], function: Callable[[Inputs], _T]) -> Callable[[Inputs], _T]:
    """`function`, which may read only these inputs."""
    select, look_up = selector(names), _table(names, function)
    return lambda inputs: look_up(select(inputs))


def weighted_sum(coefficients: dict[Term, float]) -> Evaluate:
    """In parts, each of the terms that share their inputs."""
    groups: dict[frozenset[str], dict[Term, float]] = {}
    for term in sorted(coefficients, key=lambda term: -len(term.inputs)):
        names = next((names for names in groups if term.inputs <= names), term.inputs)
        groups.setdefault(names, {})[term] = coefficients[term]
    parts = [(selector(names), _table(names, _summing(group))) for names, group in groups.items()]
    return lambda inputs: sum([look_up(select(inputs)) for select, look_up in parts])


def _summing(coefficients: dict[Term, float]) -> Evaluate:
    pairs = [(coefficient, term.value) for term, coefficient in coefficients.items()]
    return lambda inputs: sum([coefficient * value(inputs) for coefficient, value in pairs])


def _table(names: Set[str], function: Callable[[Inputs], _T]) -> Callable[[Any], _T]:
    order, single = sorted(names), len(names) == 1
    spread = itemgetter(*(order.index(name) if name in names else -1 for name in Inputs._fields))

    @lru_cache(maxsize=REMEMBERED)
    def look_up(key: Any) -> _T:
        return function(tuple.__new__(Inputs, spread((key, None) if single else (*key, None))))

    return look_up
