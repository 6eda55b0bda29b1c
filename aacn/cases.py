"""The case table: one row an occupant, and rows with the same `vehicle` are one vehicle."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

from aacn import v1
from aacn.injury.facts import KMH_PER_MPH
from aacn.tables import Choice, Column, Flag, Number, Table, Text, fold, read_table

MAX_OCCUPANTS = 100
# Above any crash, and below the 888 and 999 that crash databases write for "unknown".
MAX_DELTA_V_KMH = 400


@dataclass(frozen=True, slots=True)
class Case:
    vehicle: str
    report: v1.CrashReport


def _choices(members: Iterable[tuple[str, int]], prefix: str) -> dict[str, int]:
    return {name.removeprefix(prefix).lower(): number for name, number in members if number}


def _delta_v_columns() -> Iterator[tuple[str, Column]]:
    for unit, maximum in (("kmh", MAX_DELTA_V_KMH), ("mph", round(MAX_DELTA_V_KMH / KMH_PER_MPH))):
        for axis in ("resultant", "longitudinal", "lateral"):
            stem, minimum = ("delta_v", 0) if axis == "resultant" else (f"delta_v_{axis}", -maximum)
            aliases = (f"delta_v_{axis}_{unit}", f"{axis}_delta_v_{unit}", *([f"{stem}_kph"] if unit == "kmh" else []))
            yield f"{axis}_{unit}", Number(f"{stem}_{unit}", minimum, maximum, aliases=aliases)


_BODY_TYPES = _choices(v1.VehicleType.items(), "VEHICLE_TYPE_") | {
    "suv": v1.VEHICLE_TYPE_UTILITY,
    "minivan": v1.VEHICLE_TYPE_VAN,
}
_SEXES = _choices(v1.Sex.items(), "SEX_") | {"f": v1.SEX_FEMALE, "m": v1.SEX_MALE}

# The columns of each message, by the field that they fill.
_ID = Text("vehicle", aliases=("vehicle_id",))
_VEHICLE: dict[str, Column] = {"type": Choice("vehicle_type", _BODY_TYPES)}
_DELTA_V = dict(_delta_v_columns())
_CRASH: dict[str, Column] = {
    "direction": Choice("direction", _choices(v1.Direction.items(), "DIRECTION_")),
    "multi_event": Flag("multi_event"),
    "rollover": Flag("rollover"),
    "quarter_turns": Number("quarter_turns", 0, 50),
    "right_hand_drive": Flag("right_hand_drive"),
}
_OCCUPANT: dict[str, Column] = {
    "seat": Choice("seat", _choices(v1.Seat.items(), "SEAT_")),
    "age": Number("age", 0, 120),
    "sex": Choice("sex", _SEXES),
    "belted": Flag("belted"),
    "frontal_airbag": Flag("frontal_airbag"),
    "side_airbag": Flag("side_airbag"),
    "ejected": Flag("ejected"),
}
_COLUMNS = [_ID, *_VEHICLE.values(), *_DELTA_V.values(), *_CRASH.values(), *_OCCUPANT.values()]
_WHOLE_NUMBERS = ("age", "quarter_turns")


def read_cases(path: Path | str, *, encoding: str | None = None, decimal: str | None = None) -> list[Case]:
    """One case a vehicle, in file order. With no `vehicle` column, each row is a vehicle, numbered from 1."""
    table = read_table(Path(path), _COLUMNS, encoding=encoding, decimal=decimal)
    _check_header(table)
    for name in table.columns.keys() & _WHOLE_NUMBERS:
        table.columns[name] = [None if value is None else int(value) for value in table.columns[name]]

    vehicles = _rows_by_vehicle(table)
    occupants = list(_fields(_OCCUPANT, table.columns, len(table.lines)))
    per_vehicle = {
        column.name: _agreed(table, column.name, vehicles)
        for column in (*_VEHICLE.values(), *_DELTA_V.values(), *_CRASH.values())
        if column.name in table.columns
    }
    messages = (_fields(columns, per_vehicle, len(vehicles)) for columns in (_VEHICLE, _DELTA_V, _CRASH))
    cases = []
    for (name, rows), vehicle, delta_v, crash in zip(vehicles.items(), *messages, strict=True):
        crash["occupants"] = [occupants[row] for row in rows]
        if delta_v:
            crash["delta_v"] = delta_v
        cases.append(Case(name, v1.CrashReport(vehicle=vehicle, crash=crash)))
    return cases


def _check_header(table: Table) -> None:
    if not any(column.name in table.columns for column in _DELTA_V.values()):
        for name in table.ignored:
            if "deltav" in fold(name):
                raise table.error(
                    table.header_line, f"the unit of {name!r} is not clear; name it delta_v_kmh or delta_v_mph"
                )
    if table.columns.keys() == {_ID.name}:
        names = ", ".join(column.name for column in _COLUMNS[1:])
        raise table.error(table.header_line, f"no column tells of a crash; expected some of {names}")


def _rows_by_vehicle(table: Table) -> dict[str, list[int]]:
    names = table.columns.get(_ID.name) or map(str, range(1, len(table.lines) + 1))
    vehicles: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if name is None:
            raise table.error(table.lines[row], "vehicle is blank, so this occupant belongs to no vehicle")
        rows = vehicles.setdefault(name, [])
        if len(rows) == MAX_OCCUPANTS:
            raise table.error(table.lines[row], f"vehicle {name!r} is over the limit of {MAX_OCCUPANTS} occupants")
        rows.append(row)
    return vehicles


def _agreed(table: Table, column: str, vehicles: dict[str, list[int]]) -> list[Any]:
    """Each vehicle's value in a column. Any of its rows may give it, but no two may differ."""
    values = table.columns[column]
    agreed = []
    for name, rows in vehicles.items():
        source = rows[0]
        for row in rows:
            if values[source] is None:
                source = row
            elif values[row] != values[source] and values[row] is not None:
                cause = f"{column} of vehicle {name!r} differs from line {table.lines[source]}"
                raise table.error(table.lines[row], cause)
        agreed.append(values[source])
    return agreed


def _fields(columns: dict[str, Column], values: dict[str, list[Any]], count: int) -> Iterator[dict[str, Any]]:
    """The known fields of each of `count` messages."""
    present = {field: values[column.name] for field, column in columns.items() if column.name in values}
    for row in zip(*present.values(), strict=True) if present else repeat((), count):
        yield {field: value for field, value in zip(present, row, strict=True) if value is not None}
