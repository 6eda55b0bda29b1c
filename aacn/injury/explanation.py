"""A prediction in plain words, for any model file.

An input's weight is the factor by which the risk would fall if that input alone were at its mildest.
"""

import math
from functools import lru_cache
from typing import Any

from aacn.injury.evaluator import Model, Prediction, Risk
from aacn.injury.inputs import DELTA_VS, FLAGS, Inputs, Subjects, replaced

MILD_DELTA_V_KMH = 10
WORTH_SAYING = 1.1

_IMPACT = (*DELTA_VS, "both_axes", "direction", "impact")
_MIRRORED = {"left": "right", "right": "left"}
_SIDES = {"near": "occupant's side", "far": "side away from the occupant"}
_VEHICLES = {"heavy": "a heavy vehicle", "utility": "a utility vehicle", "other": "of an unlisted type"}
# When false, and when true.
_FLAGS = {
    "multi_event": ("there was one impact", "there was more than one impact"),
    "rollover": ("the vehicle did not roll over", "the vehicle rolled over"),
    "belted": ("someone was not belted", "belts were worn"),
    "female": ("an occupant is male", "an occupant is female"),
    "frontal_airbag": ("a frontal airbag did not deploy", "a frontal airbag deployed"),
    "side_airbag": ("a side airbag did not deploy", "a side airbag deployed"),
    "ejected": ("nobody was thrown from the vehicle", "someone was thrown from the vehicle"),
}
_OTHERS = {
    "quarter_turns": "the vehicle rolled {:g} quarter turns",
    "model_year": "the model year is {:g}",
    "occupants": "the vehicle held {:g}",
    "age": "an occupant is aged {:g}",
    "seat": "an occupant sat in the {} seat",
}


def verdict(prediction: Prediction) -> str:
    assert prediction.probability is not None
    below = "but may in truth be above" if prediction.lower_bound else "below"
    relation = "at or above" if prediction.probability >= prediction.threshold else below
    return (
        f"risk of severe injury is {prediction.probability:.2%}, {relation} the threshold of {prediction.threshold:.2%}"
    )


def drivers(model: Model, subjects: Subjects, risk: Risk) -> list[str]:
    """What raised the risk, the weightiest first."""
    weights = dict(_weights(model, risk))
    impact_weight = math.prod(weights.pop(name, 1.0) for name in _IMPACT)
    found = [(impact_weight, _impact(subjects, risk))]
    for name, weight in weights.items():
        if weight >= WORTH_SAYING:
            found.append((weight, _fact(name, getattr(risk.inputs, name)) + " (assumed)" * (name in risk.assumed)))
    return [words for _, words in sorted(found, key=lambda each: -each[0])]


def limits(model: Model, subjects: Subjects, prediction: Prediction) -> list[str]:
    """Whom and what the model leaves out or reads otherwise than reported, and why."""
    everyone = subjects.occupants() if model.file.level == "occupant" else [subjects.vehicle()]
    found = []
    for inputs, risk in zip(everyone, prediction.risks, strict=True):
        if risk is None:
            found.append(_why_not(model, inputs))
        elif risk.understated:
            met = [term.text for term in model.understates if term.value(risk.inputs)]
            cases = ["a rollover" if text == "rollover" else f"a crash with {text}" for text in met]
            found += [f"the model leaves out the risk of {case}" for case in cases or ["some crashes like this one"]]
    if (recorder := model.file.recorder) and prediction.worst and subjects.impact and subjects.recorded():
        kmh = recorder.as_investigated(subjects.impact.delta_v_kmh)
        found.append(f"a recorder reads high, so the model takes this delta-V as an investigator's {kmh:.0f} km/h")
    return list(dict.fromkeys(found))


def assumptions(model: Model, subjects: Subjects, risk: Risk) -> dict[str, str]:
    """Each missing input, and what stood in for it."""
    found = {}
    if subjects.impact and subjects.impact.contradicted:
        found["delta_v"] = f"{subjects.impact.delta_v_kmh:.0f} km/h, from components that exceed the resultant"
    for name in risk.assumed:
        value = _direction(subjects, risk) if name == "direction" else getattr(risk.inputs, name)
        found[name] = ("yes" if value else "no") if name in FLAGS else value if isinstance(value, str) else f"{value:g}"
    sided = any(getattr(risk.inputs, name) in (*_MIRRORED, *_SIDES) for name in {"direction", "impact"} - found.keys())
    if sided and not subjects.crash.HasField("right_hand_drive"):
        # Not taken at its worst: Table 8 has no such field, and the models as published must hold for Table 8.
        found["right_hand_drive"] = "no"
    return found


@lru_cache(maxsize=4096)
def _weights(model: Model, risk: Risk) -> tuple[tuple[str, float], ...]:
    # Staying upright is no cause, even if it switches on other terms.
    names = [name for name in model.possible if name != "rollover" or risk.inputs.rollover]
    return tuple([(name, _weight(model, risk, name)) for name in names])


def _weight(model: Model, risk: Risk, name: str) -> float:
    inputs, mildest = risk.inputs, risk.probability
    if (given := getattr(inputs, name)) is None:
        return 1.0
    for value in _mild_delta_v(model, inputs, name) if name in DELTA_VS else model.mildest[name](inputs):
        if value != given and (result := model.evaluate(replaced(inputs, name, value))):
            mildest = min(mildest, result[0])
    return max(risk.probability, 1e-15) / max(mildest, 1e-15)


def _mild_delta_v(model: Model, inputs: Inputs, name: str) -> tuple[float, ...]:
    """Nothing, if the model's scope does not reach so low."""
    for term in model.scope:
        if name in term.inputs and not term.value(replaced(inputs, name, MILD_DELTA_V_KMH)):
            return ()
    return (MILD_DELTA_V_KMH,)


def _impact(subjects: Subjects, risk: Risk) -> str:
    size = "no delta-V was reported"
    if impact := subjects.impact:
        size = f"delta-V of {'at least ' * impact.lower_bound}{impact.delta_v_kmh:.0f} km/h"
    side = _direction(subjects, risk) or risk.inputs.impact
    return f"{size}, force from the {_SIDES.get(side, side)}" if isinstance(side, str) else size


def _direction(subjects: Subjects, risk: Risk) -> Any:
    """As on the real vehicle: the inputs of a right-hand-drive one are mirrored."""
    direction: Any = risk.inputs.direction
    return _MIRRORED.get(direction, direction) if subjects.crash.right_hand_drive else direction


def _fact(name: str, value: Any) -> str:
    if name in _FLAGS:
        return _FLAGS[name][bool(value)]
    if name == "vehicle_type":
        return f"the vehicle is {_VEHICLES.get(value, f'a {value}')}"
    return _OTHERS.get(name, name + " is {}").format(value.replace("_", " ") if isinstance(value, str) else value)


def _why_not(model: Model, inputs: Inputs) -> str:
    known = {name: value for name, value in inputs._asdict().items() if not isinstance(value, tuple | None)}
    for term in model.scope:
        if term.inputs <= known.keys() and not term.value(inputs):
            facts = " and ".join(_fact(name, known[name]) for name in sorted(term.inputs))
            return f"the model does not apply where {facts}"
    for name, values in model.stand_ins.items():
        if not values and getattr(inputs, name) is None:
            needed = "delta-V" if name in DELTA_VS else name.replace("_", " ")
            return f"the {model.name} model needs {needed}, which was not reported"
    return f"the model does not cover {'every occupant' if model.file.level == 'occupant' else 'this crash'}"
