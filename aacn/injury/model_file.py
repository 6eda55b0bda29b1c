"""The form of a model file. docs/reference/model-files.md describes each key."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, FiniteFloat, model_validator

from aacn.injury.inputs import CATEGORIES, Inputs
from aacn.injury.terms import parse_term

TermText = Annotated[str, Field(max_length=200), AfterValidator(lambda text: parse_term(text).text)]
Conditions = Annotated[list[TermText], Field(max_length=20)]
Probability = Annotated[float, Field(gt=0, lt=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, str_max_length=2000)


class Equation(_Strict):
    when: Conditions = []
    threshold: Probability | None = None
    terms: Annotated[
        dict[TermText, Annotated[FiniteFloat, Field(ge=-1e6, le=1e6)]], Field(min_length=1, max_length=200)
    ]


class Recorder(_Strict):
    """A recorder's x km/h is an investigator's `scale` times x to the `power`."""

    scale: Annotated[float, Field(ge=0.1, le=10)]
    power: Annotated[float, Field(ge=0.5, le=1.5)] = 1

    def as_investigated(self, kmh: float) -> float:
        """Rounded up to a tenth, so that the evaluator meets the same values again. The bound prevents overflow."""
        return math.ceil(10 * self.scale * math.pow(min(kmh, 1e100), self.power)) / 10


class ModelFile(_Strict):
    format: Literal[1] = 1
    name: Annotated[str, Field(pattern=r"^[\w.-]{1,64}$")]
    outcome: str
    source: str
    scope: str = ""
    level: Literal["vehicle", "occupant"]
    link: Literal["logit", "probit", "cloglog"]
    threshold: Probability
    threshold_without_ages: Probability | None = None
    vehicle_risk: Literal["highest", "any"] = "highest"
    applies_when: Conditions = []
    understates_when: Conditions = []
    missing: dict[str, Literal["modelled", "required"] | FiniteFloat] = {}
    recorder: Recorder | None = None
    equations: Annotated[list[Equation], Field(min_length=1, max_length=20)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, rule in self.missing.items():
            if name not in Inputs._fields:
                raise ValueError(f"missing: {name!r} is not an input")
            if isinstance(rule, float) and (name in CATEGORIES or rule < 0):
                raise ValueError(f"missing: {name} cannot be {rule:g}")
        if self.vehicle_risk == "any" and any(equation.threshold for equation in self.equations):
            raise ValueError('with vehicle_risk "any", the threshold is the vehicle\'s, so an equation has none')
        return self
