"""What the vehicle's controllers say on the bus, and when. No clock and no bus."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from itertools import pairwise

import can
import cantools
from cantools.database.can import Database

from aacn.pulse.analysis import MULTI_EVENT_S
from aacn_sim.ecu.controller import Decision, Restraint
from aacn_sim.ecu.scenario import Scenario

CYCLE_S = 0.1
BUTTON_HELD_S = 0.3
_SEATS = ("driver", "front_passenger", "rear_left", "rear_middle", "rear_right")
# The driver sits on the left.
_AIRBAGS = {
    "DriverFrontalAirbag": Restraint.DRIVER_AIRBAG,
    "FrontPassengerFrontalAirbag": Restraint.PASSENGER_AIRBAG,
    "DriverSideAirbag": Restraint.LEFT_AIRBAGS,
    "RearLeftSideAirbag": Restraint.LEFT_AIRBAGS,
    "FrontPassengerSideAirbag": Restraint.RIGHT_AIRBAGS,
    "RearRightSideAirbag": Restraint.RIGHT_AIRBAGS,
}

Signals = dict[str, float | None]


def sending_times_s(scenario: Scenario, decisions: Sequence[Decision]) -> list[float]:
    """Every cycle, from one before anything happens to one after, and at each change."""
    changes_s = [decision.at_s for decision in decisions]
    if scenario.sos_at_s is not None:
        changes_s += [scenario.sos_at_s, scenario.sos_at_s + BUTTON_HELD_S]
    first = math.floor(min([0, *changes_s]) / CYCLE_S) - 1
    last = math.ceil(max([0, *changes_s]) / CYCLE_S) + 1
    return sorted({*changes_s, *(cycle * CYCLE_S for cycle in range(first, last + 1))})


def frames_at(at_s: float, scenario: Scenario, decisions: Sequence[Decision], *, unix_s: float) -> list[can.Message]:
    """One frame of each message. Those that can make the unit call come last, so that it knows the rest by then."""
    made = [decision for decision in decisions if decision.at_s <= at_s]
    pressed = scenario.sos_at_s is not None and scenario.sos_at_s <= at_s < scenario.sos_at_s + BUTTON_HELD_S
    signals = _occupants(scenario) | _restraints(made) | _impacts(made) | {"SosButton": pressed}
    if position := scenario.position:
        signals |= {"Latitude": position.latitude, "Longitude": position.longitude}
        signals |= {"GnssTime": unix_s, "GnssAccuracy": position.accuracy_m}
    # Crash before Airbags, as its lower id would win the bus: a deployment must not be heard before its delta-V.
    order = ("GnssStatus", "GnssPosition", "Seats", "Ages", "Crash", "Airbags", "Button")
    return [_frame(name, signals, unix_s) for name in order]


def _occupants(scenario: Scenario) -> Signals:
    seated = {occupant.seat: occupant for occupant in scenario.occupants}
    signals: Signals = {}
    for seat in _SEATS:
        name, occupant = seat.title().replace("_", ""), seated.get(seat)
        signals[f"{name}Occupied"] = occupant is not None
        signals[f"{name}Belted"] = occupant is not None and occupant.belted
        signals[f"{name}Age"] = occupant.age if occupant else None
    return signals


def _restraints(made: Sequence[Decision]) -> Signals:
    fired = {restraint for decision in made for restraint in decision.fired}
    return {
        **{signal: restraint in fired for signal, restraint in _AIRBAGS.items()},
        "AirbagDeployed": bool(fired - {Restraint.PRETENSIONERS}),
        "PretensionerFired": Restraint.PRETENSIONERS in fired,
    }


def _impacts(made: Sequence[Decision]) -> Signals:
    events = [decision.event for decision in made if decision.event]
    rolls = [decision for decision in made if not decision.event]
    signals: Signals = {
        "EventCounter": len(events),
        "MultiEvent": any(b.time_zero_s - a.time_zero_s <= MULTI_EVENT_S for a, b in pairwise(events)),
        "Rollover": bool(rolls),
        "QuarterTurns": rolls[-1].quarter_turns if rolls else None,
    }
    if events:
        largest = max(events, key=lambda event: event.resultant_kmh)
        signals |= {
            "DeltaVLongitudinal": largest.longitudinal_kmh,
            "DeltaVLateral": largest.lateral_kmh,
            "DeltaVResultant": largest.resultant_kmh,
            "DeltaVClipped": any(event.clipped or event.cut_short for event in events),
        }
    return signals


def _frame(name: str, signals: Mapping[str, float | None], unix_s: float) -> can.Message:
    """A value beyond a signal's range saturates, and a missing one is sent as not available."""
    message = _database().get_message_by_name(name)
    raw = {}
    for signal in message.signals:
        not_available = 2**signal.length - 1
        if (value := signals.get(signal.name)) is None:
            raw[signal.name] = not_available
        else:
            raw[signal.name] = min(max(round((value - signal.offset) / signal.scale), 0), not_available - 1)
    data = message.encode(raw, scaling=False, strict=False)
    return can.Message(unix_s, message.frame_id, is_extended_id=message.is_extended_frame, data=data, channel="vcan0")


@cache
def _database() -> Database:
    database = cantools.database.load_string(files("aacn_vehicle").joinpath("aacn.dbc").read_text(), "dbc")
    assert isinstance(database, Database)
    return database
