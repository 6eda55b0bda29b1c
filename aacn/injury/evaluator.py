"""The one evaluator of all model files.

An unknown input is taken at its worst: each value that it could have is tried. A model file may instead say that it
has terms for the input's absence ("modelled"), does not apply without it ("required"), or name a value.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

from aacn import v1
from aacn.injury import facts
from aacn.injury.inputs import CATEGORIES, DELTA_VS, EXTREMES, FLAGS, Inputs, of_occupants, of_vehicle
from aacn.injury.model_file import ModelFile
from aacn.injury.terms import parse_term

# Each in a form that cannot overflow.
LINKS: dict[str, Callable[[float], float]] = {
    "logit": lambda x: 0.5 + 0.5 * math.tanh(x / 2),
    "probit": lambda x: 0.5 * math.erfc(-x / math.sqrt(2)),
    "cloglog": lambda x: -math.expm1(-math.exp(min(x, 50))),
}


class Risk(NamedTuple):
    """Of one occupant or, under a vehicle-level model, of the vehicle."""

    probability: float
    threshold: float
    inputs: Inputs
    """As evaluated: only those that the model uses, with the stand-ins."""
    assumed: tuple[str, ...]
    understated: bool


class Prediction(NamedTuple):
    severity: v1.Severity.ValueType
    probability: float | None
    """Of the vehicle. None where the model applies to nobody."""
    threshold: float
    risks: list[Risk | None]
    """One an occupant, or one for the vehicle. None where the model does not apply."""
    lower_bound: bool
    """The true risk may be higher, so it can show that a crash is severe but not that it is mild."""


class Model:
    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.name = file.name
        self._link = LINKS[file.link]
        self._scope = [parse_term(text) for text in file.applies_when]
        self._understates = [parse_term(text) for text in file.understates_when]
        self._equations = [
            ([parse_term(text) for text in each.when], [(parse_term(text), b) for text, b in each.terms.items()], each)
            for each in file.equations
        ]
        terms = [term for when, weighted, _ in self._equations for term in (*when, *(term for term, _ in weighted))]
        self._in_equations = {name for term in terms for name in term.inputs}
        used = self._in_equations.union(*(term.inputs for term in self._scope + self._understates), file.missing)
        self.uses = tuple(name for name in Inputs._fields if name in used or name in ("delta_v_kmh", "rollover"))
        self._project = itemgetter(*map(Inputs._fields.index, self.uses))
        self._risk = lru_cache(maxsize=8192)(self._worst_case)

    def predict(self, report: v1.CrashReport, threshold: float | None = None) -> Prediction:
        subjects = of_occupants(report) if self.file.level == "occupant" else [of_vehicle(report)]
        risks = [self.risk(subject) for subject in subjects]
        if threshold is None and all(subject.age is None for subject in subjects):
            threshold = self.file.threshold_without_ages
        covered = [risk for risk in risks if risk]
        if not covered:
            return Prediction(v1.SEVERITY_UNKNOWN, None, threshold or self.file.threshold, risks, False)

        worst = max(covered, key=lambda risk: risk.probability / (1 if threshold is not None else risk.threshold))
        probability, threshold = worst.probability, worst.threshold if threshold is None else threshold
        if self.file.vehicle_risk == "any":
            probability = 1 - math.prod(1 - risk.probability for risk in covered)
        impact = facts.impact(report.crash)
        lower_bound = len(covered) < len(risks) or any(risk.understated for risk in covered)
        lower_bound = lower_bound or impact is None or impact.lower_bound
        below = v1.SEVERITY_UNKNOWN if lower_bound else v1.SEVERITY_LOW
        return Prediction(
            v1.SEVERITY_HIGH if probability >= threshold else below, probability, threshold, risks, lower_bound
        )

    def risk(self, inputs: Inputs) -> Risk | None:
        return self._risk(self._project(inputs))

    def _worst_case(self, values: tuple[Any, ...]) -> Risk | None:
        given = dict(zip(self.uses, values, strict=True))
        options = {name: self._options(name, value) for name, value in given.items()}
        assumed = tuple(name for name in self.uses if name in self._in_equations and options[name] != (given[name],))
        # A condition of the scope on an input that stays unknown is taken to hold.
        vague = {name for name in self.uses if any(each is None or isinstance(each, tuple) for each in options[name])}
        scope = [term for term in self._scope if not term.inputs & vague]
        worst = None
        for combination in itertools.product(*(options.get(name, (None,)) for name in Inputs._fields)):
            inputs = Inputs._make(combination)
            if all(term.value(inputs) for term in scope) and (found := self._evaluate(inputs)):
                if worst is None or found[0] / found[1] > worst[0] / worst[1]:
                    worst = (*found, inputs)
        if worst is None:
            return None
        return Risk(*worst, assumed, any(term.value(worst[2]) for term in self._understates))

    def _options(self, name: str, value: Any) -> Sequence[Any]:
        """The values to try. None at all if the model cannot do without this one."""
        rule = self.file.missing.get(name)
        if value is None and rule == "required":
            return ()
        if name not in self._in_equations or (value is None and rule == "modelled"):
            return (value,)
        if value is not None:
            return value if isinstance(value, tuple) else (value,)
        if rule is not None:
            return (rule,)
        return () if name in DELTA_VS else (False, True) if name in FLAGS else CATEGORIES.get(name) or EXTREMES[name]

    def _evaluate(self, inputs: Inputs) -> tuple[float, float] | None:
        """The probability and the threshold, by the first equation whose conditions hold."""
        for when, weighted, equation in self._equations:
            if all(term.value(inputs) for term in when):
                linear = sum([coefficient * term.value(inputs) for term, coefficient in weighted])
                return self._link(linear), equation.threshold or self.file.threshold
        return None
