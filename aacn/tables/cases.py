"""The case table: one row an occupant, and rows with the same `vehicle` are one vehicle."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from aacn import v1
from aacn.calls.limits import MAX_DELTA_V, MAX_OCCUPANTS
from aacn.tables import Column, Table, fold, nhtsa, read_table
from aacn.tables.case_columns import (
    CAVEATS,
    CRASH,
    DELTA_V,
    FACTS,
    ID,
    KMH_PER,
    OCCUPANT,
    SOURCE,
    VEHICLE,
    YEARS_PER,
    synonym,
)
from aacn.tables.case_columns import MAX_DELTA_V_KMH as MAX_DELTA_V_KMH
from aacn.tables.doubts import doubts, questions
from aacn.tables.roles import notice, parse_roles
from aacn.tables.units import name_and_unit

_LINES_NAMED = 5
_PER_VEHICLE = {("vehicle",): VEHICLE, ("crash", "delta_v"): DELTA_V | CAVEATS, ("crash",): CRASH}
_WHOLE_NUMBERS = ("age", "quarter_turns", "model_year")


@dataclass(frozen=True, slots=True)
class Case:
    vehicle: str
    report: v1.CrashReport


def read_cases(
    path: Path | str, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> list[Case]:
    """One case a vehicle, in file order. With no `vehicle` column, each row is a vehicle, numbered from 1.

    `columns` holds texts of the form ROLE=HEADER, as `--column` takes them.
    """
    _, cases = read_case_rows(Path(path), [], encoding=encoding, decimal=decimal, columns=columns)
    return [case for case, _ in cases]


def stream_cases(
    path: Path, *, encoding: str | None, decimal: str | None, columns: Iterable[str] | None = None
) -> tuple[list[str], Iterator[Case]]:
    """The vehicles, and their cases one at a time. The whole table has been checked by then."""
    table, cases = read_case_rows(path, [], encoding=encoding, decimal=decimal, columns=columns)
    return list(dict.fromkeys(_names(table))), (case for case, _ in cases)


def read_case_rows(
    path: Path,
    more_columns: Sequence[Column],
    *,
    encoding: str | None,
    decimal: str | None,
    columns: Iterable[str] | None = None,
    stop_in_doubt: bool = False,
) -> tuple[Table, Iterable[tuple[Case, list[int]]]]:
    """The table, with the caller's own columns too, and each case with its rows.

    A column in doubt keeps every vehicle from scoring low. That would bend a study, which asks for `stop_in_doubt`.
    """
    wanted = {column.name: column for column in (ID, *FACTS, SOURCE, *CAVEATS.values(), *more_columns)}
    table = read_table(
        path,
        list(wanted.values()),
        encoding=encoding,
        decimal=decimal,
        roles=parse_roles(columns, wanted),
        recognise=partial(synonym, wanted),
        dialect=partial(nhtsa.variables, wanted),
    )
    open_rollovers = nhtsa.into_case_table(table)
    _check_header(table)
    table.tell_surprises()
    never_low = _ask(table, wanted, stop_in_doubt)
    if open_rollovers and not stop_in_doubt:
        cause = f"the code of {table.titles['rollover']} leaves a rollover open, so such a vehicle never scores low"
        notice(path, f"{_lines(table, sorted(open_rollovers))}: {cause}")
        never_low |= open_rollovers
    _convert_units(table)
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

    never_low |= _drop_absurd_delta_v(table)

    # Joined protobuf encodings parse as one merged message. Values repeat, so encoding each once and joining
    # the pieces is much faster than setting every field of every report.
    pieces = [
        _encoded(per_vehicle(column.name), partial(_nest, (*parents, field)))
        for parents, columns in _PER_VEHICLE.items()
        for field, column in columns.items()
        if column.name in table.columns
    ]
    if sizes := [per_vehicle(column.name) for column in DELTA_V.values() if column.name in table.columns]:
        stated = per_vehicle(SOURCE.name) if SOURCE.name in table.columns else [None] * len(vehicles)
        pieces.append(_encoded(map(_source, stated, *sizes), partial(_nest, ("crash", "delta_v", "source"))))
    occupants = _encoded_occupants(table)
    pieces.append([b"".join([occupants[row] for row in rows]) for rows in vehicles.values()])
    if never_low:
        # No model calls a crash mild whose delta-V is only a lower bound.
        partly_known = (not never_low.isdisjoint(rows) or None for rows in vehicles.values())
        pieces.append(_encoded(partly_known, partial(_nest, ("crash", "delta_v", "lower_bound"))))
    reports = map(v1.CrashReport.FromString, map(b"".join, zip(*pieces, strict=True)))
    return table, zip(map(Case, vehicles, reports), vehicles.values(), strict=True)


def _check_header(table: Table) -> None:
    if not any(column.name in table.columns for column in DELTA_V.values()):
        for name in table.ignored:
            if "deltav" in fold(name) and name not in table.dismissed:
                unclear = "meaning" if name_and_unit(name)[1] in KMH_PER else "unit"
                cure = f"name it delta_v_kmh or delta_v_mph, or give --column {shlex.quote(f'delta_v_kmh={name}')}"
                raise table.error(table.header_line, f"the {unclear} of {name!r} is not clear; {cure}")
    if not any(column.name in table.columns for column in FACTS):
        names = ", ".join(column.name for column in FACTS)
        cause = f"no column tells of a crash; expected some of {names}. --column ROLE=HEADER maps another name"
        raise table.error(table.header_line, cause)


def _ask(table: Table, wanted: Mapping[str, Column], stop: bool) -> set[int]:
    """Ask about the columns in doubt, and return the rows that must not score low meanwhile."""
    if not (found := doubts(table, wanted)):
        return set()
    if stop:
        raise table.error(table.header_line, questions(found))
    notice(table.path, f"{questions(found)}. Until then no vehicle scores low")
    return set(range(len(table.lines)))


def _convert_units(table: Table) -> None:
    """A unit that the file states counts for more than the one in a column's name."""
    own = {column.name: "mph" if field.endswith("mph") else "km/h" for field, column in DELTA_V.items()}
    for name, unit in (own | {"age": "years"}).items():
        sizes, stated = YEARS_PER if name == "age" else KMH_PER, table.units.get(name, unit)
        if stated not in sizes:
            cause = f"{table.titles[name]!r} is in {stated}, but {name} must be in one of {', '.join(sizes)}"
            raise table.error(table.header_line, cause)
        if stated != unit:
            factor = sizes[stated] / sizes[unit]
            table.columns[name] = [value and round(value * factor, 6) for value in table.columns[name]]


def _lines(table: Table, rows: list[int]) -> str:
    more = f" and {len(rows) - _LINES_NAMED:,} more" if len(rows) > _LINES_NAMED else ""
    return f"line {', '.join(str(table.lines[row]) for row in rows[:_LINES_NAMED])}{more}"


def _drop_absurd_delta_v(table: Table) -> set[int]:
    """Blank what the gateway would drop from a device's report, and return those rows."""
    dropped: set[int] = set()
    for field, column in DELTA_V.items():
        values, limit = table.columns.get(column.name, []), MAX_DELTA_V[field.partition("_")[2]]
        rows = [row for row, value in enumerate(values) if value and abs(value) > limit]
        for row in rows:
            values[row] = None
        if rows:
            notice(
                table.path,
                f"{_lines(table, rows)}: {column.name} is over {limit}, which no crash reaches. "
                "It is left out, as the gateway would leave it out, and such a vehicle never scores low",
            )
        dropped.update(rows)
    return dropped


def _source(stated: int | None, *sizes: float | None) -> int | None:
    """Always stated where there is a delta-V, because a report that does not say is taken for a recorder's."""
    return None if sizes.count(None) == len(sizes) else stated or v1.DELTA_V_SOURCE_INVESTIGATOR


def _names(table: Table) -> Iterable[Any]:
    return table.columns.get(ID.name) or map(str, range(1, len(table.lines) + 1))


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
    rows = zip(*(table.columns.get(column.name, blank) for column in OCCUPANT.values()), strict=True)
    return _encoded(rows, lambda row: {"crash": {"occupants": [dict(zip(OCCUPANT, row, strict=True))]}})


def _encoded(values: Iterable[Any], as_fields: Callable[[Any], Any]) -> list[bytes]:
    @cache
    def encode(value: Any) -> bytes:
        return b"" if value is None else v1.CrashReport(**as_fields(value)).SerializeToString()

    return list(map(encode, values))


def _nest(path: tuple[str, ...], value: Any) -> Any:
    return {path[0]: _nest(path[1:], value)} if path else value
