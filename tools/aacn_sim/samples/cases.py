"""Case tables. Every share and coefficient here is invented, so a study of them says nothing about real crashes."""

import math
from dataclasses import dataclass
from random import Random

from aacn_sim.samples.csv_text import csv_text

Row = dict[str, object]

# Enough for each study to find severely injured children in every crash mode.
LABELLED_VEHICLES = 2000
INJURIES = [f"injury-{number:02}" for number in range(1, 21)]
"""From the mildest to the worst."""

_DELTA_V_SIGNS = {"front": (-1, 0), "left": (0, 1), "right": (0, -1), "rear": (1, 0)}
_SIDES = {"driver": "left", "front_passenger": "right", "rear_left": "left", "rear_right": "right"}


@dataclass(frozen=True)
class _Crash:
    vehicle_type: str
    direction: str
    kmh: int
    longitudinal_kmh: int
    lateral_kmh: int
    multi_event: bool
    quarter_turns: int


@dataclass(frozen=True)
class _Occupant:
    seat: str
    belted: bool
    age: int
    sex: str


def crashes() -> str:
    """A dozen vehicles, as they would report."""
    random, rows = Random(1), []
    for number in range(1, 13):
        crash = _crash(random, median_kmh=18)
        rows += [_row(f"car-{number}", crash, occupant) for occupant in _occupants(random)]
    return csv_text(rows)


def labelled_cases() -> str:
    """With every column that some study reads."""
    random, rows = Random(2), []
    for number in range(1, LABELLED_VEHICLES + 1):
        crash = _crash(random, median_kmh=28)
        year, recorder = random.randint(2004, 2019), random.lognormvariate(0.1, 0.15)
        vehicle = {
            "model_year": year - random.randint(0, 4),
            "recorder_kmh": round(crash.kmh * recorder),
            "recorder_longitudinal_kmh": round(crash.longitudinal_kmh * recorder),
            "recorder_lateral_kmh": round(crash.lateral_kmh * recorder),
            "year": year,
            "psu": random.randint(1, 20),
            # A survey takes few of the mild crashes, so each of them stands for many.
            "weight": round(1500 * math.exp(-crash.kmh / 12) * random.uniform(0.5, 1.5) + 5),
        }
        for occupant in _occupants(random):
            airbag = crash.direction == "front" and crash.kmh > 22 and not occupant.seat.startswith("rear")
            sensed = {
                "frontal_airbag": int(airbag and random.random() < 0.8),
                "side_airbag": int(abs(crash.lateral_kmh) > 15 and random.random() < 0.6),
                "ejected": int(not occupant.belted and crash.quarter_turns > 0 and random.random() < 0.3),
            }
            rows.append(_row(f"case-{number}", crash, occupant) | vehicle | sensed | _outcome(random, crash, occupant))
    return csv_text(rows)


def injury_scores() -> str:
    random = Random(3)

    def score(rank: int) -> float:
        return round(0.7 * rank / len(INJURIES) + random.uniform(0, 0.3), 2)

    scores = ("severity", "time_sensitivity", "predictability")
    return csv_text([{"injury": name} | {each: score(rank) for each in scores} for rank, name in enumerate(INJURIES)])


def _crash(random: Random, *, median_kmh: float) -> _Crash:
    [direction] = random.choices(list(_DELTA_V_SIGNS), [5, 2, 2, 2])
    [vehicle_type] = random.choices(["car", "utility", "pickup", "van"], [6, 2, 1, 1])
    kmh = min(round(random.lognormvariate(math.log(median_kmh), 0.5)), 120)
    x, y = _DELTA_V_SIGNS[direction]
    angle = math.atan2(y, x) + random.uniform(-0.4, 0.4)
    return _Crash(
        vehicle_type,
        direction,
        kmh,
        round(kmh * math.cos(angle)),
        round(kmh * math.sin(angle)),
        multi_event=random.random() < 0.3,
        quarter_turns=random.randint(1, 8) if random.random() < 0.12 else 0,
    )


def _occupants(random: Random) -> list[_Occupant]:
    seats = [seat for seat in _SIDES if seat == "driver" or random.random() < 0.3]
    return [
        _Occupant(
            seat,
            belted=random.random() < 0.8,
            age=random.randint(1, 18) if seat.startswith("rear") else random.randint(16, 85),
            sex=random.choice(["female", "male"]),
        )
        for seat in seats
    ]


def _row(vehicle: str, crash: _Crash, occupant: _Occupant) -> Row:
    return {
        "vehicle": vehicle,
        "vehicle_type": crash.vehicle_type,
        "delta_v_kmh": crash.kmh,
        "delta_v_longitudinal_kmh": crash.longitudinal_kmh,
        "delta_v_lateral_kmh": crash.lateral_kmh,
        "direction": crash.direction,
        "multi_event": int(crash.multi_event),
        "rollover": int(crash.quarter_turns > 0),
        "quarter_turns": crash.quarter_turns,
        "seat": occupant.seat,
        "belted": int(occupant.belted),
        "age": occupant.age,
        "sex": occupant.sex,
    }


def _outcome(random: Random, crash: _Crash, occupant: _Occupant) -> Row:
    log_odds = (
        -11.9
        + 2.8 * math.log(crash.kmh)
        - 1.3 * occupant.belted
        + 1.4 * (crash.direction == _SIDES[occupant.seat])
        + 0.4 * crash.multi_event
        + 0.25 * crash.quarter_turns
        + 0.03 * max(0, occupant.age - 45)
    )
    severe = random.random() < 1 / (1 + math.exp(-log_odds))
    iss = random.choice([17, 22, 29, 34, 43] if severe else [0, 0, 0, 1, 1, 2, 5, 9])
    died = severe and random.random() < iss / 100
    [facility] = random.choices(["none", "hospital", "trauma_center"], [1, 3, 6] if severe else [6, 3, 1])
    injuries = random.sample(INJURIES[10:] if severe else INJURIES[:12], min(iss, 2))
    return {
        "iss": iss,
        "died": int(died),
        "facility": facility,
        "hours_to_death": min(math.ceil(random.lognormvariate(1, 1.5)), 700) if died else None,
        "injuries": ";".join(sorted(injuries)),
    }
