"""What stands in for an unknown input.

It is taken at its worst: each value that it could have is tried. A model file may instead say that it has terms for
the input's absence ("modelled"), does not apply without it ("required"), or name a value.
"""

import math
from collections.abc import Iterable, Sequence, Set
from operator import itemgetter
from typing import Any

from aacn.injury.inputs import CATEGORIES, DELTA_VS, EXTREMES, FLAGS, Inputs
from aacn.injury.lookup import selector
from aacn.injury.model_file import ModelFile
from aacn.injury.terms import Term

# Work is counted in combinations tried times terms summed. This much is allowed for one model on one report.
MAX_WORK = 500_000


class TooManyCombinationsError(ValueError):
    pass


class Plan:
    """The combinations to try for inputs that have certain gaps."""

    def __init__(
        self, tried: dict[str, Sequence[Any]], scope: list[Term], conditions: list[Term], terms: list[Term]
    ) -> None:
        self.assumed = tuple(tried)
        self.options = list(tried.values())
        self.scope = scope
        self.one_equation = all(term.inputs.isdisjoint(tried) for term in conditions)
        varied = {name for name, values in tried.items() if len(values) > 1}
        linked = touching(terms, varied) if self.one_equation else conditions + terms
        self.interacting = selector({name for term in linked + scope for name in term.inputs})
        after = {name: len(Inputs._fields) + index for index, name in enumerate(tried)}
        self._fill = itemgetter(*(after.get(name, index) for index, name in enumerate(Inputs._fields)))
        self.parts = [self]
        """Plans to follow in turn, which find the same worst case in a sum of trials, not in their product."""
        groups = _independent(varied, linked + scope) if self.one_equation else []
        if len(groups) > 1:
            fixed = tried.keys() - varied
            own_scope = [[term for term in scope if term.inputs.isdisjoint(varied)]]
            own_scope += [touching(scope, group) for group in groups]
            self.parts = [
                Plan({name: tried[name] for name in tried if name in group}, its_scope, conditions, terms)
                for group, its_scope in zip([fixed, *groups], own_scope, strict=True)
                if group
            ]

    def __len__(self) -> int:
        return math.prod(map(len, self.options))

    def fill(self, inputs: Inputs, combination: tuple[Any, ...]) -> Any:
        return self._fill(inputs + combination)


def touching(terms: Iterable[Term], names: Set[str]) -> list[Term]:
    return [term for term in terms if not term.inputs.isdisjoint(names)]


def _independent(names: Set[str], terms: Sequence[Term]) -> list[Set[str]]:
    """The names in groups, such that no term has inputs in two."""
    groups: list[Set[str]] = [{name} for name in sorted(names)]
    for term in terms:
        if joined := {name for group in groups if not term.inputs.isdisjoint(group) for name in group}:
            groups = [*(group for group in groups if joined.isdisjoint(group)), joined]
    return groups


def possible_values(name: str, terms: Sequence[Term]) -> Sequence[Any]:
    """Of a number: its extremes, and one value at each knot and in each band. Delta-V has no worst value."""
    if name in EXTREMES:
        usual = EXTREMES[name]
        knots = {knot for term in terms for of, knot in term.knots if of == name and knot > usual[0]}
        return sorted(knots.union(usual))
    return () if name in DELTA_VS else (False, True) if name in FLAGS else CATEGORIES[name]


def stand_ins(
    file: ModelFile, possible: dict[str, Sequence[Any]], term_count: int
) -> tuple[dict[str, Sequence[Any]], int]:
    """The values to try for each unknown input, none where it is required; and the most work for one subject."""
    found = dict(possible)
    for name, rule in file.missing.items():
        if rule == "required":
            found[name] = ()
        elif name in found:
            found[name] = (None if rule == "modelled" else rule,)
    # A report may narrow a direction down to three values, and each of those is tried whatever the rule.
    combinations = math.prod(
        max(len(each), 3 if name in ("direction", "impact") else 1) for name, each in found.items()
    )
    if combinations * term_count > MAX_WORK:
        raise TooManyCombinationsError(
            f"unknown inputs would take {combinations:,} combinations of {term_count} terms, over the limit of "
            f'{MAX_WORK:,} for the two multiplied; give some of them a rule under "missing"'
        )
    return found, combinations * term_count
