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

_COMMON = [
    *_harmful("belted<1", "multi_event", "rollover", "ejected", "missing(ejected)*belted<1"),
    *_harmful("rollover*missing(ejected)*belted<1"),
    _ramp("quarter_turns", 1, 12),
    _ramp("age", 10, 45),
    _ramp("age", 45, 90),
    *_free("vehicle_type=utility|van", "vehicle_type=pickup", "seat=rear"),
    *_free("missing(age)", "missing(ejected)", "missing(quarter_turns)"),
]

_IMPACT = [
    *_harmful("ln(delta_v_kmh)", "sqrt(delta_v_kmh)"),
    *_harmful("impact=front|far|near", "impact=far|near", "impact=near"),
    *_harmful("impact=far|near*sqrt(delta_v_kmh)", "impact=near*sqrt(delta_v_kmh)"),
]

_DETAIL = [
    *_harmful("frontal_airbag", "missing(frontal_airbag)", "side_airbag", "missing(side_airbag)"),
    *_free("female", "missing(female)", "missing(model_year)"),
    Effect({"under(model_year,2008)": 1, "under(model_year,1990)": -1}, True),
]

_INTERACTIONS = [
    *_harmful("belted<1*impact=front", "belted<1*impact=far", "multi_event*impact=front|rear"),
    *_free("vehicle_type=car*impact=near|far", "seat=front_passenger"),
]

WITH_DELTA_V = {
    "core": [*_IMPACT, *_COMMON],
    "detail": [*_IMPACT, *_COMMON, *_DETAIL],
    "interactions": [*_IMPACT, *_COMMON, *_DETAIL, *_INTERACTIONS],
}

# A rollover seldom has a direction, and must not be charged the worst one for that.
WITHOUT_DELTA_V = [
    *_harmful("rollover<1*impact=front|far|near", "rollover<1*impact=far|near", "rollover<1*impact=near"),
    *_COMMON,
    *_DETAIL,
]
