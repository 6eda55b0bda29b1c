"""NHTSA's logistic model of ISS 16+ or death in a light vehicle, in a crash without rollover."""

import math

from aacn import v1
from aacn.injury import facts
from aacn.injury.model import Model, Prediction

# The lowest threshold at which NHTSA found that the benefits exceed the costs.
THRESHOLD = 0.008

# DOT HS 812 729, Table 4. The reference is a car, hit once from the rear, with someone unbelted.
INTERCEPT = -14.4707
LN_DELTA_V_MPH = 3.5073
MULTI_EVENT = 0.5392
ALL_BELTED = -1.4283
BODY = {
    v1.VEHICLE_TYPE_CAR: 0.0,
    v1.VEHICLE_TYPE_PICKUP: -0.5337,
    v1.VEHICLE_TYPE_UTILITY: -0.7507,
    v1.VEHICLE_TYPE_VAN: -0.4891,
}
DIRECTION = {v1.DIRECTION_REAR: 0.0, v1.DIRECTION_FRONT: 1.0557, v1.DIRECTION_RIGHT: 1.7839, v1.DIRECTION_LEFT: 2.6775}

# The model was fitted in the US, so its "left" is the driver's side.
_MIRRORED = DIRECTION | {
    v1.DIRECTION_LEFT: DIRECTION[v1.DIRECTION_RIGHT],
    v1.DIRECTION_RIGHT: DIRECTION[v1.DIRECTION_LEFT],
}
_DIRECTION_NAMES = {number: name.removeprefix("DIRECTION_").lower() for name, number in v1.Direction.items()}
_OUT_OF_SCOPE = {
    v1.VEHICLE_TYPE_MOTORCYCLE: "a motorcycle",
    v1.VEHICLE_TYPE_BUS: "a bus",
    v1.VEHICLE_TYPE_HEAVY: "a heavy vehicle",
    v1.VEHICLE_TYPE_OTHER: "this type of vehicle",
}


def predict(report: v1.CrashReport) -> Prediction:
    crash, body = report.crash, report.vehicle.type
    if body in _OUT_OF_SCOPE:
        return Prediction(None, [f"the model does not cover {_OUT_OF_SCOPE[body]}"])
    impact = facts.impact(crash)
    if impact is None:
        return Prediction(None, ["no delta-V was reported"])

    assumed = {}
    if impact.contradicted:
        assumed["delta_v"] = f"{impact.delta_v_kmh:.0f} km/h, from components that exceed the resultant"

    by_direction = _MIRRORED if crash.right_hand_drive else DIRECTION
    direction = max(impact.directions, key=by_direction.__getitem__)
    if len(impact.directions) > 1:
        assumed["direction"] = _DIRECTION_NAMES[direction]
    elif DIRECTION[direction] != _MIRRORED[direction] and not crash.HasField("right_hand_drive"):
        # Not taken at its worst: Table 8 has no such field, and the model as published must hold for Table 8.
        assumed["right_hand_drive"] = "no"
    log_odds = INTERCEPT + by_direction[direction]
    at_least = "at least " if impact.lower_bound else ""
    reasons = [f"delta-V of {at_least}{impact.delta_v_kmh:.0f} km/h, force from the {_DIRECTION_NAMES[direction]}"]

    belted = facts.all_belted(crash)
    if belted:
        log_odds += ALL_BELTED
    elif belted is None:
        assumed["belted"] = "no"
    else:
        reasons.append("someone was not belted")

    if not crash.HasField("multi_event"):
        log_odds += MULTI_EVENT
        assumed["multi_event"] = "yes"
    elif crash.multi_event:
        log_odds += MULTI_EVENT
        reasons.append("there was more than one impact")

    if body in BODY:
        log_odds += BODY[body]
    else:
        assumed["vehicle_type"] = "car"

    rolled_over = facts.rolled_over(crash)
    if rolled_over:
        reasons.append("the model leaves out the risk of a rollover")

    probability = _probability(log_odds, impact.delta_v_kmh / facts.KMH_PER_MPH)
    return Prediction(probability, reasons, assumed, lower_bound=impact.lower_bound or bool(rolled_over))


def _probability(log_odds_at_1_mph: float, delta_v_mph: float) -> float:
    if delta_v_mph == 0:
        return 0.0
    # The logistic function in the form that cannot overflow.
    return 0.5 + 0.5 * math.tanh((log_odds_at_1_mph + LN_DELTA_V_MPH * math.log(delta_v_mph)) / 2)


NHTSA = Model("nhtsa", THRESHOLD, predict)
