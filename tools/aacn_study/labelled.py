"""A case table with its outcomes and survey design."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from aacn import v1
from aacn.tables import Choice, Column, Flag, Number, Table, Text
from aacn.tables.cases import read_case_rows
from aacn.tables.columns import DecimalMark
from aacn.tables.sheet import Cell

SEVERE_ISS = 16
_FACILITIES = ("none", "hospital", "trauma_center", "other")


class _Iss(Number):
    """NHTSA's files write 99 for an injury that could not be scored. No ISS is over 75, so it cannot be misread."""

    def read(self, cell: Cell, mark: DecimalMark) -> float | None:
        return None if cell in (99, "99") else super().read(cell, mark)


_COLUMNS: list[Column] = [
    Number("year", 1900, 2200),
    Text("psu", may_say_unknown=True),
    Number("weight", 0, 1e9),
    _Iss("iss", 0, 75),
    Number("mais", 0, 7),
    Flag("died"),
    Choice("facility", {name: name for name in _FACILITIES} | {"trauma_centre": "trauma_center"}),
    Number("hours_to_death", 0, 1e5),
]


class Outcome(NamedTuple):
    """Of one occupant."""

    iss: float | None
    mais: float | None
    died: bool | None
    facility: str | None
    hours_to_death: float | None

    @property
    def severe(self) -> bool | None:
        """ISS 16 or more, or death."""
        return True if self.died else None if self.iss is None else self.iss >= SEVERE_ISS


@dataclass(frozen=True, slots=True)
class LabelledCase:
    vehicle: str
    report: v1.CrashReport
    outcomes: list[Outcome]
    """In the order of the report's occupants."""
    weight: float
    psu: str
    """The sampling unit. Without that column, each vehicle is its own."""
    year: int | None

    @property
    def severe(self) -> bool | None:
        """Whether any occupant is, among those whose outcome is known."""
        known = [outcome.severe for outcome in self.outcomes if outcome.severe is not None]
        return any(known) if known else None

    @property
    def fatal(self) -> bool:
        return any(outcome.died for outcome in self.outcomes)


def read_labelled(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> list[LabelledCase]:
    _, cases = read_labelled_rows(path, [], encoding=encoding, decimal=decimal, columns=columns)
    return [case for case, _ in cases]


def read_labelled_rows(
    path: Path,
    more_columns: Sequence[Column],
    *,
    encoding: str | None,
    decimal: str | None,
    columns: Iterable[str] | None = None,
) -> tuple[Table, list[tuple[LabelledCase, list[int]]]]:
    """The table, with the caller's own columns too, and each case with its rows."""
    table, cases = read_case_rows(
        path, [*_COLUMNS, *more_columns], encoding=encoding, decimal=decimal, columns=columns, stop_in_doubt=True
    )
    if not table.columns.keys() & {"iss", "died"}:
        raise table.error(table.header_line, "a study needs outcomes: a column iss, died or both")
    for name, unit in (("weight", None), ("hours_to_death", "h")):
        if table.units.get(name, unit) != unit:
            cause = f"{table.titles[name]!r} is in {table.units[name]}, so it cannot be a study's {name}"
            raise table.error(table.header_line, f"{cause}; leave it out with --column ignore=HEADER")
    blank: list[Any] = [None] * len(table.lines)
    column = {each.name: table.columns.get(each.name, blank) for each in _COLUMNS}
    outcomes = [Outcome(*row) for row in zip(*(column[name] for name in Outcome._fields), strict=True)]

    def first(name: str, rows: list[int]) -> Any:
        value = next((column[name][row] for row in rows if column[name][row] is not None), None)
        if value is None and name in table.columns and name != "year":
            raise table.error(table.lines[rows[0]], f"{name} is blank; fill it in, or remove the column")
        return value

    labelled = []
    for case, rows in cases:
        weight, psu, year = first("weight", rows), first("psu", rows), first("year", rows)
        mine = [outcomes[row] for row in rows]
        weight = 1.0 if weight is None else weight
        known = LabelledCase(case.vehicle, case.report, mine, weight, psu or case.vehicle, year and int(year))
        labelled.append((known, rows))
    return table, labelled
