"""The language of a model's terms. A term is "intercept", or factors joined by "*":

    belted                 a flag as 0 or 1, or a number as it is
    ln(delta_v_mph)        also sqrt
    over(age, 50)          by how much it is over 50, or else 0; also under
    impact=near|far        1 if it is one of these
    age>=65                1 if so; also >, < and <=
    missing(age)           1 if unknown

Of an unknown input, every factor but `missing` is 0. Fitting and scoring both use this module, so they cannot differ.
"""

import math
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

from aacn.injury.facts import KMH_PER_MPH
from aacn.injury.inputs import CATEGORIES, Inputs

_NUMBER = r"-?\d{1,6}(?:\.\d{1,6})?"
_FACTOR = re.compile(
    rf"(?P<function>\w+)\((?P<argument>\w+)(?:,(?P<knot>{_NUMBER}))?\)"
    rf"|(?P<name>\w+)(?:=(?P<values>[\w|]+)|(?P<comparison>[<>]=?)(?P<bound>{_NUMBER}))?"
)
_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_IN_MPH = {name.replace("_kmh", "_mph"): name for name in Inputs._fields if name.endswith("_kmh")}

Evaluate = Callable[[Inputs], float]


@dataclass(frozen=True, eq=False)
class Term:
    text: str
    inputs: frozenset[str]
    value: Evaluate
    knots: frozenset[tuple[str, float]] = frozenset()
    """Each input and whole number at which the term bends or a band begins."""


def parse_term(text: str) -> Term:
    """Raises ValueError with the cause."""
    compact = "".join(text.split())
    if compact == "intercept":
        return Term(text, frozenset(), lambda _: 1.0)
    names, factors = zip(*map(_parse_factor, compact.split("*")), strict=True)
    return Term(text, frozenset(names), reduce(_times, factors), frozenset(_knots(compact)))


def _times(first: Evaluate, second: Evaluate) -> Evaluate:
    return lambda inputs: first(inputs) * second(inputs)


def _knots(term: str) -> Iterator[tuple[str, float]]:
    for match in _FACTOR.finditer(term):
        if number := match["knot"] or match["bound"]:
            past = match["comparison"] in (">", "<=")
            yield (
                match["argument"] or match["name"],
                math.floor(float(number)) + 1 if past else math.ceil(float(number)),
            )


def _parse_factor(text: str) -> tuple[str, Evaluate]:
    match = _FACTOR.fullmatch(text)
    if not match:
        raise ValueError(f"{text!r} is not a factor like belted, ln(delta_v_kmh), impact=near or age>=65")
    written = match["argument"] or match["name"]
    name = _IN_MPH.get(written, written)
    if name not in Inputs._fields:
        raise ValueError(f"{written!r} is not an input; there are {', '.join([*Inputs._fields, *_IN_MPH])}")
    index = Inputs._fields.index(name)
    if match["function"] == "missing" and not match["knot"]:
        return name, lambda inputs: inputs[index] is None
    of = _of_category(name, match) if name in CATEGORIES else _of_number(match)
    if written in _IN_MPH:
        return name, lambda inputs: 0.0 if (kmh := inputs[index]) is None else of(kmh / KMH_PER_MPH)
    return name, lambda inputs: 0.0 if (value := inputs[index]) is None else of(value)


def _of_category(name: str, match: re.Match[str]) -> Callable[[Any], float]:
    values = frozenset((match["values"] or "").split("|"))
    if not values <= set(CATEGORIES[name]):
        raise ValueError(f"{match[0]!r} must be {name}= and some of {'|'.join(CATEGORIES[name])}")
    return values.__contains__


def _of_number(match: re.Match[str]) -> Callable[[Any], float]:
    if match["comparison"]:
        compare, bound = _COMPARISONS[match["comparison"]], float(match["bound"])
        return lambda value: compare(value, bound)
    if match["name"] and not match["values"]:
        return float
    knot = float(match["knot"] or 0)
    functions: dict[tuple[str, bool], Callable[[Any], float]] = {
        ("ln", False): lambda value: math.log(max(value, 1e-300)),
        ("sqrt", False): math.sqrt,
        ("over", True): lambda value: max(value - knot, 0.0),
        ("under", True): lambda value: max(knot - value, 0.0),
    }
    if function := functions.get((match["function"], bool(match["knot"]))):
        return function
    raise ValueError(f"{match[0]!r}: a number takes ln(x), sqrt(x), over(x, K), under(x, K) or a comparison")
