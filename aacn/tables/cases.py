"""The case table: one row an occupant, and rows with the same `vehicle` are one vehicle."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from aacn import v1
from aacn.calls.limits import MAX_AGE, MAX_DELTA_V, MAX_OCCUPANTS
from aacn.errors import InputNotice
from aacn.injury.facts import KMH_PER_MPH
from aacn.tables import Choice, Column, Flag, Number, Table, Text, fold, read_table

# Above any crash, and below the 888 and 999 that crash databases write for "unknown".
MAX_DELTA_V_KMH = 400
_LINES_NAMED = 5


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
_SOURCE = Choice("delta_v_source", _choices(v1.DeltaVSource.items(), "DELTA_V_SOURCE_"))
_CRASH: dict[str, Column] = {
    "direction": Choice("direction", _choices(v1.Direction.items(), "DIRECTION_")),
    "multi_event": Flag("multi_event"),
    "rollover": Flag("rollover"),
    "quarter_turns": Number("quarter_turns", 0, 50),
    "right_hand_drive": Flag("right_hand_drive"),
    "no_answer": Flag("no_answer"),
    "model_year": Number("model_year", 1900, 2200),
}
_OCCUPANT: dict[str, Column] = {
    "seat": Choice("seat", _choices(v1.Seat.items(), "SEAT_")),
    "age": Number("age", 0, MAX_AGE),
    "sex": Choice("sex", _SEXES),
    "belted": Flag("belted"),
    "frontal_airbag": Flag("frontal_airbag"),
    "side_airbag": Flag("side_airbag"),
    "ejected": Flag("ejected"),
}
_PER_VEHICLE = {("vehicle",): _VEHICLE, ("crash", "delta_v"): _DELTA_V, ("crash",): _CRASH}
_COLUMNS = [_ID, *_VEHICLE.values(), *_DELTA_V.values(), *_CRASH.values(), *_OCCUPANT.values()]
_WHOLE_NUMBERS = ("age", "quarter_turns", "model_year")


def read_cases(path: Path | str, *, encoding: str | None = None, decimal: str | None = None) -> list[Case]:
    """One case a vehicle, in file order. With no `vehicle` column, each row is a vehicle, numbered from 1."""
    return [case for case, _ in read_case_rows(Path(path), [], encoding=encoding, decimal=decimal)[1]]


def stream_cases(path: Path, *, encoding: str | None, decimal: str | None) -> tuple[list[str], Iterator[Case]]:
    """The vehicles, and their cases one at a time. The whole table has been checked by then."""
    table, cases = read_case_rows(path, [], encoding=encoding, decimal=decimal)
    return list(dict.fromkeys(_names(table))), (case for case, _ in cases)


def read_case_rows(
    path: Path, more_columns: Sequence[Column], *, encoding: str | None, decimal: str | None
) -> tuple[Table, Iterable[tuple[Case, list[int]]]]:
    """The table, with the caller's own columns too, and each case with its rows."""
    table = read_table(path, [*_COLUMNS, _SOURCE, *more_columns], encoding=encoding, decimal=decimal)
    _check_header(table)
    for name in table.columns.keys() & _WHOLE_NUMBERS:
        table.columns[name] = [None if value is None else int(value) for value in table.columns[name]]

    vehicles = _rows_by_vehicle(table)
    first_rows = [rows[0] for rows in vehicles.values()]
    shared = {name: rows for name, rows in vehicles.items() if len(rows) > 1}
    later_rows = [row for rows in shared.values() for row in rows[1:]]
    their_first_rows = [rows[0] for rows in shared.values() for _ in rows[1:]]

    def per_vehicle(column: str) -> Iterator[Any]:
        value_at = table.columns[column].__getitem__
        if list(map(value_at, later_rows)) != list(map(value_at, their_first_rows)):
            _agree(table, column, shared)
        return map(value_at, first_rows)

    absurd = _drop_absurd_delta_v(table)

    # Joined protobuf encodings parse as one merged message. Values repeat, so encoding each once and joining
    # the pieces is much faster than setting every field of every report.
    pieces = [
        _encoded(per_vehicle(column.name), partial(_nest, (*parents, field)))
        for parents, columns in _PER_VEHICLE.items()
        for field, column in columns.items()
        if column.name in table.columns
    ]
    if sizes := [per_vehicle(column.name) for column in _DELTA_V.values() if column.name in table.columns]:
        stated = per_vehicle(_SOURCE.name) if _SOURCE.name in table.columns else [None] * len(vehicles)
        pieces.append(_encoded(map(_source, stated, *sizes), partial(_nest, ("crash", "delta_v", "source"))))
    occupants = _encoded_occupants(table)
    pieces.append([b"".join([occupants[row] for row in rows]) for rows in vehicles.values()])
    if absurd:
        partly_known = (not absurd.isdisjoint(rows) or None for rows in vehicles.values())
        pieces.append(_encoded(partly_known, partial(_nest, ("crash", "delta_v", "lower_bound"))))
    reports = map(v1.CrashReport.FromString, map(b"".join, zip(*pieces, strict=True)))
    return table, zip(map(Case, vehicles, reports), vehicles.values(), strict=True)


def _check_header(table: Table) -> None:
    if not any(column.name in table.columns for column in _DELTA_V.values()):
        for name in table.ignored:
            if "deltav" in fold(name):
                raise table.error(
                    table.header_line, f"the unit of {name!r} is not clear; name it delta_v_kmh or delta_v_mph"
                )
    if not any(column.name in table.columns for column in _COLUMNS[1:]):
        names = ", ".join(column.name for column in _COLUMNS[1:])
        raise table.error(table.header_line, f"no column tells of a crash; expected some of {names}")


def _drop_absurd_delta_v(table: Table) -> set[int]:
    """Blank what the gateway would drop from a device's report, and return those rows."""
    dropped: set[int] = set()
    for field, column in _DELTA_V.items():
        values, limit = table.columns.get(column.name, []), MAX_DELTA_V[field.partition("_")[2]]
        rows = [row for row, value in enumerate(values) if value and abs(value) > limit]
        for row in rows:
            values[row] = None
        if rows:
            lines = ", ".join(str(table.lines[row]) for row in rows[:_LINES_NAMED])
            more = f" and {len(rows) - _LINES_NAMED:,} more" if len(rows) > _LINES_NAMED else ""
            notice = (
                f"{table.path}: line {lines}{more}: {column.name} is over {limit}, which no crash reaches. "
                "It is left out, as the gateway would leave it out, and such a vehicle never scores low"
            )
            warnings.warn(notice, InputNotice, stacklevel=2)
        dropped.update(rows)
    return dropped


def _source(stated: int | None, *sizes: float | None) -> int | None:
    """Always stated where there is a delta-V, because a report that does not say is taken for a recorder's."""
    return None if sizes.count(None) == len(sizes) else stated or v1.DELTA_V_SOURCE_INVESTIGATOR


def _names(table: Table) -> Iterable[Any]:
    return table.columns.get(_ID.name) or map(str, range(1, len(table.lines) + 1))


def _rows_by_vehicle(table: Table) -> dict[str, list[int]]:
    vehicles: dict[str, list[int]] = {}
    for row, name in enumerate(_names(table)):
        if name is None:
            raise table.error(table.lines[row], "vehicle is blank, so this occupant belongs to no vehicle")
        rows = vehicles.setdefault(name, [])
        if len(rows) == MAX_OCCUPANTS:
            raise table.error(table.lines[row], f"vehicle {name!r} is over the limit of {MAX_OCCUPANTS} occupants")
        rows.append(row)
    return vehicles


def _agree(table: Table, column: str, shared: dict[str, list[int]]) -> None:
    """Put each vehicle's value in its first row. Any of its rows may give it, but no two may differ."""
    values = table.columns[column]
    for name, rows in shared.items():
        source = rows[0]
        for row in rows:
            if values[source] is None:
                source = row
            elif values[row] != values[source] and values[row] is not None:
                cause = f"{column} of vehicle {name!r} differs from line {table.lines[source]}"
                raise table.error(table.lines[row], cause)
        values[rows[0]] = values[source]


def _encoded_occupants(table: Table) -> list[bytes]:
    """Each row as a report that lists one occupant."""
    blank = [None] * len(table.lines)
    rows = zip(*(table.columns.get(column.name, blank) for column in _OCCUPANT.values()), strict=True)
    return _encoded(rows, lambda row: {"crash": {"occupants": [dict(zip(_OCCUPANT, row, strict=True))]}})


def _encoded(values: Iterable[Any], as_fields: Callable[[Any], Any]) -> list[bytes]:
    @cache
    def encode(value: Any) -> bytes:
        return b"" if value is None else v1.CrashReport(**as_fields(value)).SerializeToString()

    return list(map(encode, values))


def _nest(path: tuple[str, ...], value: Any) -> Any:
    return {path[0]: _nest(path[1:], value)} if path else value
