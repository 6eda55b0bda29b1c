"""Which vehicles or occupants a fit can use, and why it cannot use the rest."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from aacn.injury.inputs import Inputs, of_occupants, of_vehicle
from aacn.injury.model_file import ModelFile
from aacn.injury.terms import Term, parse_term
from aacn_study.labelled import LabelledCase


class Row(NamedTuple):
    case: int
    equation: int
    inputs: Inputs
    severe: bool


def inputs_under(function: str, terms: Sequence[str]) -> set[str]:
    """The inputs to which these terms apply a function, such as ln."""
    factors = re.findall(rf"{function}\(\w+\)", "".join("*".join(terms).split()))
    return {name for factor in factors for name in parse_term(factor).inputs}


def select_rows(form: ModelFile, cases: Sequence[LabelledCase]) -> tuple[list[Row], Counter[str]]:
    """The rows, and a count of the others by the first reason that each has."""
    scope, understates = ([parse_term(text) for text in each] for each in (form.applies_when, form.understates_when))
    modelled = {name for name, rule in form.missing.items() if rule == "modelled"}
    required = {name for name, rule in form.missing.items() if rule == "required"}
    equations = []
    for each in form.equations:
        used = required.union(*(parse_term(text).inputs for text in (*each.when, *each.terms)))
        logged = inputs_under("ln", list(each.terms))
        equations.append(([parse_term(text) for text in each.when], sorted(used), sorted(logged)))

    def unknown(inputs: Inputs, names: Sequence[str]) -> str | None:
        for name in names:
            value = getattr(inputs, name)
            if isinstance(value, tuple) or (value is None and name not in modelled):
                return f"{name} unknown"
        return None

    def place(inputs: Inputs) -> int | str:
        """The equation, or the reason for none."""
        if any(_fails(term, inputs) for term in scope) or any(term.value(inputs) for term in understates):
            return "outside the model's scope"
        for number, (when, used, logged) in enumerate(equations):
            if reason := unknown(inputs, sorted(name for term in when for name in term.inputs)):
                return reason
            if all(term.value(inputs) for term in when):
                zeros = (f"{name} is 0, which has no logarithm" for name in logged if getattr(inputs, name) == 0)
                return unknown(inputs, used) or next(zeros, number)
        return "outside the model's scope"

    rows, left_out = [], Counter[str]()
    for index, case in enumerate(cases):
        for inputs, severe in _subjects(case, form.level):
            found = "outcome unknown" if severe is None else place(inputs) if case.weight else "weight is 0"
            if isinstance(found, str):
                left_out[found] += 1
            else:
                rows.append(Row(index, found, inputs, bool(severe)))
    return rows, left_out


def _fails(condition: Term, inputs: Inputs) -> bool:
    """As in the scorer, a condition on an unknown input is taken to hold."""
    values = (getattr(inputs, name) for name in condition.inputs)
    return not any(value is None or isinstance(value, tuple) for value in values) and not condition.value(inputs)


def _subjects(case: LabelledCase, level: str) -> Iterator[tuple[Inputs, bool | None]]:
    if level == "vehicle":
        yield of_vehicle(case.report), case.severe
    else:
        yield from zip(of_occupants(case.report), (each.severe for each in case.outcomes), strict=False)
