"""NHTSA's crash investigations, NASS-CDS and its successor CISS, under their own variable names and codes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aacn.tables import numbers
from aacn.tables.case_columns import CRASH, DELTA_V
from aacn.tables.columns import Column, DecimalMark, Number, Text, fold
from aacn.tables.sheet import Cell
from aacn.tables.table import Table

Decode = Callable[[float], Cell | None]
"""From a code to what a case table would have in its place. None is unknown."""

_NASS_ONLY = {"MANUSE", "RATWGT", "SEATPOS", "DOF1", "BAGDEPLY", "TREATMNT"}
_NHTSA_ONLY = _NASS_ONLY | {"DVTOTAL", "DVLONG", "DVLAT", "CASEWGT", "SEATLOC", "ROLLTYPE", "ROLLTURN", "OCCNO"}
_CASE = ("CASENUMBER", "CASEID", "CASENO")
# NASS-CDS numbers its cases anew in each sampling unit and year.
_ID_PARTS = ("year", "psu", "case", "vehicle number")
_SAS_MISSING = re.compile(r"\.[A-Z_]|U", re.IGNORECASE)
_ROLL = "rollover code"


def _codes(meanings: Mapping[str | None, Sequence[int]]) -> Decode:
    by_code: dict[float, str | None] = {code: meaning for meaning, codes in meanings.items() for code in codes}

    def decode(code: float) -> str | None:
        if code not in by_code:
            raise ValueError("is not a known code of NASS-CDS or CISS; leave it blank if it is unknown")
        return by_code[code]

    return decode


def _unless(*unknown: int) -> Decode:
    return lambda value: None if abs(value) in unknown else value


def _hours_to_death(code: float) -> float | None:
    """Up to 24 it counts hours, and from 31 days."""
    return code if 1 <= code <= 24 else (code - 30) * 24 if 31 <= code <= 60 else None


def _clock(code: float) -> Cell | None:
    """A shift of the vehicle's end adds a multiple of 20 to the hour."""
    return None if code == 99 else _HOURS(code % 20)


def _degrees(angle: float) -> Cell | None:
    return None if angle in (888, 998, 999) else _HOURS((round(angle / 30) % 12 or 12) if 0 <= angle <= 360 else -1)


_HOURS = _codes({"front": (11, 12, 1), "right": (2, 3, 4), "rear": (5, 6, 7), "left": (8, 9, 10), None: (0, 13)})
_SPEED = _unless(888, 997, 998, 999)
_BELT = _codes({"no": (0, 1), "yes": (2, 3, 4, 5, 8, 12, 13, 14, 15, 18), None: (9, 98, 99)})
_BAG = _codes({"no": (0, 7), "yes": (1, 3, 4), None: (2, 5, 8, 9)})
_EJECTION = _codes({"no": (0,), "yes": (1, 2, 3), None: (8, 9)})
_SEAT = _codes(
    {
        "other": (*range(11, 59), 97, 98),
        "driver": (11,),
        "front_middle": (12,),
        "front_passenger": (13,),
        "rear_left": (21, 31, 41, 51),
        "rear_middle": (22, 32, 42, 52),
        "rear_right": (23, 33, 43, 53),
        None: (19, 29, 39, 49, 59, 99),
    }
)
_BODY = _codes(
    {
        "car": (*range(1, 14), 17),
        "utility": (14, 15, 16, 19),
        "van": range(20, 30),
        "pickup": range(30, 40),
        "bus": range(50, 60),
        "heavy": range(60, 80),
        "motorcycle": range(80, 90),
        "other": (*range(40, 50), *range(90, 98)),
        None: (98, 99),
    }
)
# Each variable's column and codes. Of two for one column, the first is read.
_VARIABLES: dict[str, tuple[str, Decode]] = {
    "DVTOTAL": ("delta_v_kmh", _SPEED),
    "DVLONG": ("delta_v_longitudinal_kmh", _SPEED),
    "DVLAT": ("delta_v_lateral_kmh", _SPEED),
    "BODYTYPE": ("vehicle_type", _BODY),
    "MODELYR": ("model_year", _unless(9998, 9999)),
    "DOF1": ("direction", _clock),
    "OCLOCK": ("direction", _clock),
    "PDOF1": ("direction", _degrees),
    "PDOF": ("direction", _degrees),
    "ROLLOVER": (_ROLL, _codes({**{str(n): (n,) for n in range(21)}, "yes": (98,), "perhaps": (99,)})),
    "ROLLTYPE": (_ROLL, _codes({"no": (0,), "yes": (1, 2), "perhaps": (9,), None: (7, 8)})),
    "ROLLTURN": ("quarter_turns", _unless(88, 97, 98, 99)),
    "SEATPOS": ("seat", _SEAT),
    "SEATLOC": ("seat", _SEAT),
    "AGE": ("age", _unless(998, 999)),
    "SEX": ("sex", _codes({"male": (1,), "female": range(2, 7), None: (8, 9)})),
    "MANUSE": ("belted", _BELT),
    "BELTUSE": ("belted", _BELT),
    "BAGDEPLY": ("frontal_airbag", _BAG),
    "BAGDEPOT": ("side_airbag", _BAG),
    "EJECTION": ("ejected", _EJECTION),
    "EJECTTYPE": ("ejected", _EJECTION),
    "RATWGT": ("weight", _unless()),
    "CASEWGT": ("weight", _unless()),
    "ISS": ("iss", _unless(97, 99)),
    "MAIS": ("mais", _unless(9, 99)),
    # 2 is a death that was put down to disease.
    "MORTALITY": ("died", _codes({"yes": (1,), "no": (0, 2), None: (9,)})),
    "TREATMNT": ("died", _codes({"yes": (1,), "no": (0, *range(2, 9)), None: (9,)})),
    "MEDFACIL": (
        "facility",
        _codes({"none": (0,), "trauma_center": (1,), "hospital": (2,), "other": range(3, 9), None: (9,)}),
    ),
}
_IN_NASS: dict[str, tuple[str, Decode]] = {
    "AGE": ("age", _unless(99, 999)),
    "DEATH": ("hours_to_death", _hours_to_death),
}


@dataclass(frozen=True)
class _Coded(Number):
    plain: Column = field(kw_only=True)
    decode: Decode = field(kw_only=True)

    def read(self, cell: Cell, mark: DecimalMark) -> Any:
        if isinstance(cell, str) and not numbers.readings(cell):
            # An export may have put the codes' labels in their place.
            return None if _SAS_MISSING.fullmatch(cell.strip()) else self.plain.read(cell, mark)
        code = super().read(cell, mark)
        meaning = None if code is None else self.decode(code)
        return None if meaning is None else self.plain.read(meaning, mark)


class _Roll(Text):
    """Whether the vehicle rolled over and by how many quarter turns, which NASS-CDS keeps in one variable."""

    def read(self, cell: Cell, mark: DecimalMark) -> Any:
        if cell == "perhaps":
            return cell
        return int(cell) if str(cell).isdecimal() else CRASH["rollover"].read(cell, mark)


def variables(wanted: Mapping[str, Column], header: Sequence[str]) -> dict[str, Column | None]:
    """By title, how to read the variables for the wanted columns. Empty unless the header is one of NHTSA's."""
    titles = {title.strip().upper(): title for title in header}
    case = next((name for name in _CASE if name in titles), None) if "VEHNO" in titles else None
    if not (case or titles.keys() & _NHTSA_ONLY):
        return {}
    if {fold(column.name) for column in DELTA_V.values()} & set(map(fold, header)):
        return {}  # made from NHTSA's, and already in a case table's own terms

    plain = {**wanted, _ROLL: _Roll(_ROLL)}
    found: dict[str, Column | None] = {"WEIGHT": None, "DEATH": None}  # the occupant's own weight, and a time
    taken: set[str] = set()
    for name, (role, decode) in (_VARIABLES | (_IN_NASS if titles.keys() & _NASS_ONLY else {})).items():
        found[name] = None
        if name in titles and role in plain and role not in taken:
            found[name] = _Coded(role, plain=plain[role], decode=decode)
            taken.add(role)
    year = "YEAR" if "YEAR" in titles else "CRASHYEAR"
    if case and not {"vehicle", "vehicleid"} & set(map(fold, header)):
        for name, part in zip((year, "PSU", case, "VEHNO"), _ID_PARTS, strict=True):
            found[name] = wanted.get(part, Text(part, may_say_unknown=True))
    return {titles[name]: column for name, column in found.items() if name in titles}


def into_case_table(table: Table) -> set[int]:
    """Make the columns that are no single variable. Returns the rows whose code leaves a rollover open."""
    columns, titles = table.columns, table.titles
    if "case" in columns and "vehicle number" in columns and "vehicle" not in columns:
        parts = [part for part in _ID_PARTS if part in columns]
        columns["vehicle"] = [
            None if None in row[-2:] else "-".join(str(each).removesuffix(".0") for each in row if each is not None)
            for row in zip(*(columns[part] for part in parts), strict=True)
        ]
    if _ROLL not in columns:
        return set()
    codes, title = columns.pop(_ROLL), titles.pop(_ROLL)
    if "rollover" in columns:
        table.ignored.append(title)
        return set()
    titles["rollover"] = title
    columns["rollover"] = [None if code in (None, "perhaps") else bool(code) for code in codes]
    if any(turns := [code if type(code) is int else None for code in codes]):
        columns.setdefault("quarter_turns", turns)
    return {row for row, code in enumerate(codes) if code == "perhaps"}
