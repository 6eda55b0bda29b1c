"""The columns of a case table, and the everyday words that plainly mean them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product

from aacn import v1
from aacn.calls.limits import MAX_AGE
from aacn.injury.facts import KMH_PER_MPH
from aacn.tables import units
from aacn.tables.columns import Choice, Column, DecimalMark, Flag, Number, Text, fold
from aacn.tables.languages import words_of
from aacn.tables.sheet import Cell

# Above any crash, and below the 888 and 999 that crash databases write for "unknown".
MAX_DELTA_V_KMH = 400
KMH_PER = {"km/h": 1.0, "mph": KMH_PER_MPH, "m/s": 3.6, "ft/s": 1.09728}
YEARS_PER = {"years": 1.0, "months": 1 / 12}


def _list(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]


def _choice(name: str, members: Iterable[tuple[str, int]], /, **synonyms: str) -> Choice:
    """Of an enumeration whose members are named after the column, as SEAT_DRIVER is."""
    values = {member.removeprefix(f"{name.upper()}_").lower(): number for member, number in members if number}
    return Choice(name, values, synonyms={word: values[key] for key, text in synonyms.items() for word in _list(text)})


def _flag(name: str, yes: str, no: str) -> Flag:
    return Flag(name, synonyms=dict.fromkeys(_list(yes), True) | dict.fromkeys(_list(no), False))


def _delta_v_columns() -> Iterator[tuple[str, Column]]:
    for unit, maximum in (("kmh", MAX_DELTA_V_KMH), ("mph", round(MAX_DELTA_V_KMH / KMH_PER_MPH))):
        for axis in ("resultant", "longitudinal", "lateral"):
            stem, minimum = ("delta_v", 0) if axis == "resultant" else (f"delta_v_{axis}", -maximum)
            aliases = (f"delta_v_{axis}_{unit}", f"{axis}_delta_v_{unit}", *([f"{stem}_kph"] if unit == "kmh" else []))
            yield f"{axis}_{unit}", Number(f"{stem}_{unit}", minimum, maximum, aliases=aliases)


_FIRED = ("deployed, fired", "not deployed, undeployed, nondeployed, not fired")

# The columns of each message, by the field that they fill.
ID = Text("vehicle", aliases=("vehicle_id",))
VEHICLE: dict[str, Column] = {
    "type": _choice(
        "vehicle_type",
        v1.VehicleType.items(),
        car="passenger car, sedan, saloon, hatchback, coupe, convertible, wagon, station wagon, estate, pkw, voiture",
        utility="suv, sport utility, sport utility vehicle, crossover",
        van="minivan, mpv, cargo van",
        pickup="pickup truck",
        motorcycle="motorbike, motorrad, moto",
        heavy="heavy truck, lorry, hgv, lkw",
    )
}
DELTA_V = dict(_delta_v_columns())
SOURCE = _choice("delta_v_source", v1.DeltaVSource.items(), recorder="edr", investigator="reconstruction")
CAVEATS: dict[str, Column] = {field: Flag(f"delta_v_{field}") for field in ("lower_bound", "magnitudes_only")}
CRASH: dict[str, Column] = {
    "direction": _choice(
        "direction",
        v1.Direction.items(),
        front="frontal, head on, vorn, vorne, avant",
        right="right side, rechts, droite",
        rear="back, rear end, hinten, heck, arrière",
        left="left side, links, gauche",
    ),
    "multi_event": _flag("multi_event", "multiple", "single"),
    "rollover": _flag("rollover", "rollover, rolled, rolled over, overturned", "no rollover"),
    "quarter_turns": Number("quarter_turns", 0, 50),
    "right_hand_drive": Flag("right_hand_drive"),
    "no_answer": Flag("no_answer"),
    "model_year": Number("model_year", 1900, 2200),
}
OCCUPANT: dict[str, Column] = {
    "seat": _choice(
        "seat",
        v1.Seat.items(),
        driver="fahrer, conducteur",
        front_passenger="front seat passenger, beifahrer, passager avant",
        front_middle="front centre, front center",
        rear_left="left rear, back left, hinten links, arrière gauche",
        rear_middle="rear centre, rear center",
        rear_right="right rear, back right, hinten rechts, arrière droite",
    ),
    "age": Number("age", 0, MAX_AGE),
    "sex": _choice("sex", v1.Sex.items(), female="f, w, woman, weiblich, femme", male="m, man, männlich, homme"),
    "belted": _flag(
        "belted",
        "belted, worn, used, fastened, buckled, restrained, lap and shoulder",
        "unbelted, not belted, not worn, not used, unfastened, unbuckled, unrestrained",
    ),
    "frontal_airbag": _flag("frontal_airbag", *_FIRED),
    "side_airbag": _flag("side_airbag", *_FIRED),
    "ejected": _flag("ejected", "ejected, partial, partially, complete, completely, full, total", "not ejected"),
}
FACTS = [*VEHICLE.values(), *DELTA_V.values(), *CRASH.values(), *OCCUPANT.values()]


class _Opposite(Flag):
    """Under a title such as "Unbelted", which says the opposite of the column's own name."""

    def read(self, cell: Cell, mark: DecimalMark) -> bool | None:
        value = super().read(cell, mark)
        return None if value is None else not value


class _Several(Number):
    """A count, of which the models ask only whether it is over one."""

    def read(self, cell: Cell, mark: DecimalMark) -> bool | None:
        count = super().read(cell, mark)
        return None if count is None else count > 1


def _titles(*parts: str) -> list[str]:
    """Every title that takes one from each list in turn."""
    return [fold("".join(each)) for each in product(*map(_list, parts))]


_WHO = ", occupant, driver, drivers"
_BELT = "belt, seat belt, safety belt"
_DEPLOYED = ", deployed, deployment, fired"
_SYNONYMS: list[tuple[Column, list[str]]] = [
    (ID, _titles("veh id, car id, vehicle ref, vehicle reference, vehicle identifier")),
    (VEHICLE["type"], _titles("body type, body style, veh type, type of vehicle, vehicle body type, type de vehicle")),
    (CRASH["direction"], _titles("impact, crash, collision, force", "direction")),
    (CRASH["direction"], _titles(", principal", "direction of, direction du, direction de", "impact, force, choc")),
    (CRASH["direction"], _titles("impact side, side of impact, struck side")),
    (CRASH["multi_event"], _titles("multi, multiple", "event, impact, collision", ", s")),
    (_Several("multi_event", 0, 50), _titles("number of, no of, num, n", "impacts, events, collisions")),
    (_Several("multi_event", 0, 50), _titles("impact, event", "count")),
    (CRASH["rollover"], _titles(", vehicle, car", "rollover, rolled over, rolled, overturned, overturn, flipped")),
    (CRASH["rollover"], _titles("rollover occurred, rollover detected, rollover event, turned over, flipped over")),
    (CRASH["quarter_turns"], _titles(", number of, no of, rollover, roll", "quarter turns, qtr turns")),
    (CRASH["right_hand_drive"], _titles("rhd")),
    (CRASH["no_answer"], _titles("no response, no reply, unanswered, unresponsive")),
    (_Opposite("no_answer"), _titles(", call, occupant, driver", "answered, responded")),
    (CRASH["model_year"], _titles(", vehicle", "model year, model yr, year of manufacture")),
    (OCCUPANT["seat"], _titles(", occupant", "seat, seating", ", position, location")),
    (OCCUPANT["age"], _titles(_WHO, "age", ", years, months")),
    (OCCUPANT["sex"], _titles(_WHO, "sex, gender")),
    (OCCUPANT["belted"], _titles(_WHO, _BELT, ", worn, use, used, usage, on, fastened, buckled, status")),
    (OCCUPANT["belted"], _titles(_WHO, "belted, buckled, restrained, restraint use, restraint used")),
    (OCCUPANT["belted"], _titles("wearing, wore", _BELT)),
    (_Opposite("belted"), _titles(_WHO, "unbelted, unrestrained, unbuckled, not belted, no belt, belt not worn")),
    (OCCUPANT["frontal_airbag"], _titles("front, frontal", "airbag, airbags", _DEPLOYED)),
    (OCCUPANT["side_airbag"], _titles("side", "airbag, airbags", _DEPLOYED)),
    (OCCUPANT["ejected"], _titles(_WHO, "ejected, ejection, thrown out, thrown", ", from vehicle")),
]
_BY_TITLE = {title: column for column, titles in _SYNONYMS for title in titles}
# The studies define these columns.
_OUTCOME_SYNONYMS = {
    "year": _titles("case, crash, accident", "year"),
    "psu": _titles(", primary", "sampling unit"),
    "weight": _titles("survey, sample, sampling, case", "weight"),
    "iss": _titles("injury severity score, iss score"),
    "mais": _titles("max ais, maximum ais"),
    "died": _titles(", occupant", "died, dead, deceased, killed, fatal, fatality"),
}
_OUTCOME_BY_TITLE = {title: name for name, titles in _OUTCOME_SYNONYMS.items() for title in titles}
# What a title may add without changing its meaning: "Is belted", "Rolled over (Y/N)".
_PADDING = re.compile(r"^(is|was|has) | (y n|yes no|0 1|1 0|true false|t f|m f|f m|flag|1 yes( 0 no)?|0 no 1 yes)$")

DELTA_V_WORDS = re.compile(r"\b(delta ?v|δ ?v|d ?v|(speed|velocity) change|change (in|of) (speed|velocity))(?=[xy]?\b)")
_AXES = {
    **dict.fromkeys(("", "total", "resultant"), "resultant"),
    **dict.fromkeys(("x", "long", "lon", "longitudinal"), "longitudinal"),
    **dict.fromkeys(("y", "lat", "lateral", "transverse"), "lateral"),
}


def synonym(wanted: Mapping[str, Column], title: str) -> Column | None:
    """The column that an everyday title plainly means."""
    name, unit = units.name_and_unit(title)
    if unit in KMH_PER:
        rest, found = DELTA_V_WORDS.subn("", words_of(name))
        axis = _AXES.get(" ".join(word for word in rest.split() if word not in ("max", "maximum", "vehicle")))
        return DELTA_V[f"{axis}_{'mph' if unit == 'mph' else 'kmh'}"] if found and axis else None
    bare = fold(_PADDING.sub("", words_of(f"{name} {unit or ''}")))
    if bare in _OUTCOME_BY_TITLE:
        return wanted.get(_OUTCOME_BY_TITLE[bare])
    return _BY_TITLE.get(bare) or next((column for column in FACTS if fold(column.name) == bare), None)
