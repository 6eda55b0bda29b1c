"""From the signals of aacn.dbc to Table 8."""

import math
from collections.abc import Mapping

from aacn import v1

Signals = Mapping[str, float]
"""The latest value of each signal. One that is not available is absent."""

_DELTA_V = {
    "DeltaVLongitudinal": "longitudinal_kmh",
    "DeltaVLateral": "lateral_kmh",
    "DeltaVResultant": "resultant_kmh",
}
DELTA_V_SIGNALS = frozenset(_DELTA_V)
_SEATS = {
    "Driver": v1.SEAT_DRIVER,
    "FrontPassenger": v1.SEAT_FRONT_PASSENGER,
    "RearLeft": v1.SEAT_REAR_LEFT,
    "RearMiddle": v1.SEAT_REAR_MIDDLE,
    "RearRight": v1.SEAT_REAR_RIGHT,
}
_AIRBAGS = {"FrontalAirbag": "frontal_airbag", "SideAirbag": "side_airbag"}
AIRBAG_SIGNALS = frozenset({"AirbagDeployed", *(seat + airbag for seat in _SEATS for airbag in _AIRBAGS)})
TRIGGER_SIGNALS = AIRBAG_SIGNALS | DELTA_V_SIGNALS | {"PretensionerFired", "SosButton"}


def delta_v(signals: Signals) -> v1.DeltaV:
    measured = v1.DeltaV()
    for name, field in _DELTA_V.items():
        if name in signals:
            setattr(measured, field, round(signals[name], 1))
    return measured


def magnitude_kmh(measured: v1.DeltaV) -> float:
    # The two components may peak at different times, so their sum stands in only for a missing resultant.
    return measured.resultant_kmh or math.hypot(measured.longitudinal_kmh, measured.lateral_kmh)


def accumulate(crash: v1.Crash, signals: Signals) -> None:
    """Add what the signals say. Nothing is taken back, since a controller that restarts may have forgotten it."""
    measured = delta_v(signals)
    # Zero beside a deployment means "not computed yet", and would be scored low.
    if magnitude_kmh(measured) and magnitude_kmh(measured) >= magnitude_kmh(crash.delta_v):
        measured.lower_bound = crash.delta_v.lower_bound
        crash.delta_v.CopyFrom(measured)
    if signals.get("DeltaVClipped"):
        crash.delta_v.lower_bound = True
    _latch(crash, "multi_event", signals.get("MultiEvent"))
    _latch(crash, "rollover", signals.get("Rollover"))
    if (turns := round(signals.get("QuarterTurns", 0))) > crash.quarter_turns:
        crash.quarter_turns, crash.rollover = turns, True
    for name, seat in _SEATS.items():
        occupant = next((each for each in crash.occupants if each.seat == seat), None)
        if occupant is None and _occupied(name, signals):
            occupant = crash.occupants.add(seat=seat)
        if occupant is not None:
            _describe(occupant, name, signals)


def _occupied(seat: str, signals: Signals) -> bool:
    """Few vehicles sense every seat. There, a fastened belt tells; and a driver is taken for granted."""
    belted = signals.get(f"{seat}Belted")
    return bool(signals.get(f"{seat}Occupied", belted is not None if seat == "Driver" else belted))


def _describe(occupant: v1.Occupant, seat: str, signals: Signals) -> None:
    # The first word on a belt stands: people unbuckle after a crash.
    if not occupant.HasField("belted") and f"{seat}Belted" in signals:
        occupant.belted = bool(signals[f"{seat}Belted"])
    if not occupant.HasField("age") and f"{seat}Age" in signals:
        occupant.age = round(signals[f"{seat}Age"])
    for name, field in _AIRBAGS.items():
        _latch(occupant, field, signals.get(seat + name))


def _latch(message: v1.Crash | v1.Occupant, field: str, value: float | None) -> None:
    if value is not None:
        setattr(message, field, getattr(message, field) or bool(value))
