"""The one evaluator of all model files."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple, Self

from aacn import v1
from aacn.injury import unknowns
from aacn.injury.inputs import DELTA_VS, Inputs, Subjects, replaced
from aacn.injury.lookup import REMEMBERED, remembered, weighted_sum
from aacn.injury.model_file import Equation, ModelFile, Recorder
from aacn.injury.terms import Term, parse_term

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
    worst: Risk | None = None


class Model:
    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.name = file.name
        self.scope = [parse_term(text) for text in file.applies_when]
        self.understates = [parse_term(text) for text in file.understates_when]
        self._link = LINKS[file.link]
        self._equations = [_Equation.parse(each, file.threshold) for each in file.equations]
        terms = [term for each in self._equations for term in (*each.when, *each.terms)]
        in_equations = {name for term in terms for name in term.inputs}
        self.possible = {
            name: unknowns.possible_values(name, terms + self.scope) for name in Inputs._fields if name in in_equations
        }
        self._term_count = max(len(each.terms) for each in file.equations) + len(self.scope)
        self._term_count += sum(len(each.when) for each in file.equations)
        self.stand_ins, self._most_work = unknowns.stand_ins(file, self.possible, self._term_count)
        used = in_equations.union(*(term.inputs for term in self.scope + self.understates), file.missing)
        self.uses = tuple(name for name in Inputs._fields if name in used or name in ("delta_v_kmh", "rollover"))
        self._project = itemgetter(*map(Inputs._fields.index, self.uses))
        self._spread = itemgetter(*(self.uses.index(name) if name in self.uses else -1 for name in Inputs._fields))
        self._excluded = remembered({name for term in self.scope for name in term.inputs}, self._excludes)
        self._risk = lru_cache(maxsize=REMEMBERED)(self._worst_case)
        self._plan = lru_cache(maxsize=REMEMBERED)(self._make_plan)
        self._worst_found: dict[Any, tuple[tuple[Any, ...] | None, bool]] = {}
        self.mildest = {name: self._mildest_finder(name) for name in self.possible if name not in DELTA_VS}

    def predict(self, report: v1.CrashReport, threshold: float | None = None) -> Prediction:
        return self.predict_for(Subjects(report), threshold)

    def predict_for(self, subjects: Subjects, threshold: float | None = None) -> Prediction:
        file = self.file
        everyone = subjects.occupants() if file.level == "occupant" else [subjects.vehicle()]
        if file.recorder and subjects.recorded():
            everyone = _as_investigated(everyone, file.recorder)
        risks = self._risks(everyone)
        if threshold is None and not subjects.ages_known:
            threshold = file.threshold_without_ages
        covered = [risk for risk in risks if risk]
        if not covered:
            threshold = file.threshold if threshold is None else threshold
            return Prediction(v1.SEVERITY_UNKNOWN, None, threshold, risks, False)

        worst = covered[0]
        probability, lower_bound = worst.probability, worst.understated
        if len(risks) > 1:
            worst = max(covered, key=lambda risk: risk.probability / (risk.threshold if threshold is None else 1))
            probability = worst.probability
            if file.vehicle_risk == "any":
                probability = 1 - math.prod([1 - risk.probability for risk in covered])
            lower_bound = len(covered) < len(risks) or any(risk.understated for risk in covered)
        lower_bound = lower_bound or subjects.impact is None or subjects.impact.lower_bound
        threshold = worst.threshold if threshold is None else threshold
        below = v1.SEVERITY_UNKNOWN if lower_bound else v1.SEVERITY_LOW
        severity = v1.SEVERITY_HIGH if probability >= threshold else below
        return Prediction(severity, probability, threshold, risks, lower_bound, worst)

    def risk(self, inputs: Inputs) -> Risk | None:
        return None if self._excluded(inputs) else self._risk(self._project(inputs))

    def evaluate(self, inputs: Inputs) -> tuple[float, float] | None:
        """The probability and the threshold, with no regard to scope and no stand-ins."""
        if (equation := self._equation(inputs)) is None:
            return None
        probability = self._link(equation.linear(inputs))
        # Absurd inputs can make infinities cancel, and NaN would pass for a low risk.
        return 1.0 if math.isnan(probability) else probability, equation.threshold

    def _mildest_finder(self, name: str) -> Callable[[Inputs], Sequence[Any]]:
        """Gives the values, within the scope, among which this input is at its mildest."""
        scope = unknowns.touching(self.scope, {name})
        conditions = [term for each in self._equations for term in each.when]
        terms = unknowns.touching((term for each in self._equations for term in each.terms), {name})
        linked = {other for term in scope + conditions + terms for other in term.inputs}

        def allowed(inputs: Inputs) -> Sequence[Any]:
            values = self.possible[name]
            return [each for each in values if _hold(scope, replaced(inputs, name, each))] if scope else values

        def mildest(inputs: Inputs) -> Sequence[Any]:
            if (equation := self._equation(inputs)) is None:
                return ()
            return sorted(allowed(inputs), key=lambda each: equation.linear(replaced(inputs, name, each)))[:1]

        # A delta-V seldom comes twice, so what depends on it is not worth remembering.
        if unknowns.touching(conditions, {name}) or not linked.isdisjoint(DELTA_VS):
            return allowed
        return remembered(linked, mildest)

    def _equation(self, inputs: Inputs) -> "_Equation | None":
        for equation in self._equations:
            if not equation.when or _hold(equation.when, inputs):
                return equation
        return None

    def _excludes(self, inputs: Inputs) -> bool:
        known = {name for name, value in inputs._asdict().items() if not isinstance(value, tuple | None)}
        return not _hold([term for term in self.scope if term.inputs <= known], inputs)

    def _risks(self, occupants: list[Inputs]) -> list[Risk | None]:
        """The best known first, until the work allowed is spent. Any others go unrated, which rules out "low"."""
        if len(occupants) * self._most_work <= unknowns.MAX_WORK:
            return list(map(self.risk, occupants))
        costs = {each: len(self._plan(_gaps(self._project(each)))) * self._term_count for each in occupants}
        rated, spent = {}, 0
        for each in sorted(costs, key=costs.__getitem__):
            if (spent := spent + costs[each]) <= unknowns.MAX_WORK:
                rated[each] = self.risk(each)
        return list(map(rated.get, occupants))

    def _worst_case(self, values: tuple[Any, ...]) -> Risk | None:
        plan = self._plan(_gaps(values))
        trial: Any = self._spread((*values, None))
        understated = False
        for part in plan.parts if plan.assumed else ():
            # Every link rises, so which combination is worst depends only on the inputs that interact with the unknown.
            key = (part, part.one_equation and self._equation(trial), part.interacting(trial))
            if (known := self._worst_found.get(key)) is None:
                if len(self._worst_found) >= REMEMBERED:
                    self._worst_found.clear()
                known = self._worst_found[key] = self._search(part, trial)
            combination, understated = known
            if combination is None:
                return None
            trial = part.fill(trial, combination)
        if (found := self.evaluate(trial)) is None:
            return None
        for term in self.understates:
            understated = understated or bool(term.value(trial))
        return Risk(*found, Inputs._make(trial), plan.assumed, understated)

    def _search(self, plan: unknowns.Plan, given: Inputs) -> tuple[tuple[Any, ...] | None, bool]:
        """The worst combination, and whether the truth may be one for which there is no equation."""
        worst, worst_rank, uncovered = None, (-math.inf, -math.inf), False
        for combination in itertools.product(*plan.options):
            trial = plan.fill(given, combination)
            if not _hold(plan.scope, trial):
                continue
            if (equation := self._equation(trial)) is None:
                uncovered = True
                continue
            # The sum still tells combinations apart where the probability has rounded to 0 or 1.
            linear = equation.linear(trial)
            rank = (self._link(linear) / equation.threshold, linear)
            if worst is None or rank > worst_rank:
                worst, worst_rank = combination, rank
        return worst, uncovered

    def _make_plan(self, gaps: tuple[Any, ...]) -> unknowns.Plan:
        unknown = {name: gap for name, gap in zip(self.uses, gaps, strict=True) if gap is not True}
        tried = {name: gap or self.stand_ins.get(name, (None,)) for name, gap in unknown.items()}
        tried = {name: each for name, each in tried.items() if each != (None,) and (name in self.possible or not each)}
        # A condition of the scope on an input that stays unknown is taken to hold.
        vague = unknown.keys() - tried.keys()
        scope = [term for term in self.scope if term.inputs.isdisjoint(vague) and not term.inputs.isdisjoint(tried)]
        conditions = [term for each in self._equations for term in each.when]
        return unknowns.Plan(tried, scope, conditions, [term for each in self._equations for term in each.terms])


@dataclass(frozen=True, eq=False)
class _Equation:
    when: list[Term]
    terms: list[Term]
    linear: Callable[[Inputs], float]
    threshold: float

    @classmethod
    def parse(cls, equation: Equation, default_threshold: float) -> Self:
        weighted = {parse_term(text): coefficient for text, coefficient in equation.terms.items()}
        when = [parse_term(text) for text in equation.when]
        return cls(when, list(weighted), weighted_sum(weighted), equation.threshold or default_threshold)


def _as_investigated(everyone: list[Inputs], recorder: Recorder) -> list[Inputs]:
    """Each axis by itself, so that a rise along one never shrinks the other."""
    recorded: Any = everyone[0][: len(DELTA_VS)]
    sizes = tuple(map(recorder.as_investigated, recorded))
    return [Inputs._make(sizes + each[len(DELTA_VS) :]) for each in everyone]


def _gaps(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """True in place of each value that is known."""
    return tuple([value if value is None or type(value) is tuple else True for value in values])


def _hold(conditions: list[Term], inputs: Inputs) -> bool:
    for term in conditions:  # noqa: SIM110 (the hottest loop here, and all() with a generator is slower)
        if not term.value(inputs):
            return False
    return True
