"""The candidate terms of the `occupant` model.

Every effect that holds delta-V or a belt rises with delta-V and as the belt comes off, and its coefficient cannot be
negative. Their sum therefore never falls, whatever the data say.
"""

from typing import NamedTuple


class Effect(NamedTuple):
    """A sum of terms that share one fitted coefficient."""

    terms: dict[str, float]
    never_negative: bool


def _free(*terms: str) -> list[Effect]:
    return [Effect({term: 1}, False) for term in terms]


def _harmful(*terms: str) -> list[Effect]:
    return [Effect({term: 1}, True) for term in terms]


def _ramp(name: str, start: int, end: int) -> Effect:
    """Flat outside its range, so that nothing is extrapolated."""
    return Effect({f"over({name},{start})": 1, f"over({name},{end})": -1}, True)


# NASS leaves these blank for reasons of its own. They absorb that in the fit and are left out of the model file,
# whose evaluator takes such an input at its worst.
NUISANCE = _free("missing(belted)", "missing(multi_event)", "missing(impact)*rollover<1")

_CORE = [
    *_harmful("belted<1", "multi_event", "rollover", "ejected", "rollover*missing(ejected)*belted<1"),
    _ramp("quarter_turns", 1, 12),
    _ramp("age", 10, 45),
    _ramp("age", 45, 90),
    *_free("vehicle_type=utility|van", "vehicle_type=pickup", "seat=rear", "female"),
    *_free("missing(age)", "missing(female)", "missing(ejected)", "missing(quarter_turns)"),
]
_AIRBAGS = _harmful("frontal_airbag", "missing(frontal_airbag)", "side_airbag", "missing(side_airbag)")
_MODEL_YEAR = [Effect({"under(model_year,2008)": 1, "under(model_year,1990)": -1}, True), *_free("missing(model_year)")]

# What every equation has beside the impact. Cross-validation picks one.
TERM_SETS = {
    "core": _CORE,
    "core and airbags": [*_CORE, *_AIRBAGS],
    "core, airbags and model year": [*_CORE, *_AIRBAGS, *_MODEL_YEAR],
}

_SIZE = [
    *_harmful("sqrt(delta_v_kmh)", "delta_v_kmh"),
    # A small delta-V is less of a comfort if the vehicle rolled.
    Effect({"rollover<1*under(delta_v_kmh,40)": -1}, True),
]


def _by_axis(shape: str) -> list[Effect]:
    """Each effect takes one component or the other, according to the side that was hit.

    The side changes where the components are equal, so there is no step: a near-side impact does not become safer by
    gaining enough longitudinal delta-V to count as frontal.
    """
    along, across = shape.format("longitudinal_kmh"), shape.format("lateral_kmh")

    def lateral_but_for(*sides: str) -> Effect:
        terms: dict[str, float] = {across: 1}
        for side in sides:
            terms |= {f"impact={side}*{along}": 1, f"impact={side}*{across}": -1}
        return Effect(terms, True)

    return [lateral_but_for(), lateral_but_for("front"), lateral_but_for("far"), lateral_but_for("front", "far")]


class Form(NamedTuple):
    """Of one equation. It is fitted to all who meet its conditions, even those whom an earlier form would serve."""

    when: list[str]
    impact: list[Effect]


FORMS = [
    Form(["both_axes"], [*_SIZE, *_by_axis("sqrt({})"), *_by_axis("{}")]),
    Form(
        ["delta_v_kmh>=0"],
        [
            *_SIZE,
            *_harmful("impact=front|far|near", "impact=far|near", "impact=near"),
            *_harmful("impact=far|near*sqrt(delta_v_kmh)", "impact=near*sqrt(delta_v_kmh)"),
        ],
    ),
    # Fitted to all crashes, since those that NASS could not reconstruct are not those whose sensor is silent.
    # A rollover seldom has a direction, and must not be charged the worst one for that.
    Form([], _harmful("rollover<1*impact=front|far|near", "rollover<1*impact=far|near", "rollover<1*impact=near")),
]
