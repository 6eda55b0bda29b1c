"""Reading a user's injury scores, and the injuries of each occupant."""

import re
import reprlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from aacn.tables import Choice, Column, Number, Table, Text, read_table
from aacn.tables.cases import read_case_rows
from aacn.tables.roles import parse_roles
from aacn_study.labelled import LabelledCase, read_labelled_rows
from aacn_study.pediatric.equation import AGE_GROUPS
from aacn_study.target_injuries import InjuryScores

MAX_SCORE_ROWS = 20_000

_SCORES = ("severity", "time_sensitivity", "predictability")
_COLUMNS: list[Column] = [
    Text("injury", aliases=("code", "ais_code")),
    *(Number(name, 0, 1, aliases=(f"{name}_score",)) for name in _SCORES),
    Choice("age_group", {name: name for name in AGE_GROUPS}),
]
SCORE_ROLES = tuple(column.name for column in _COLUMNS)


def read_scores(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> InjuryScores:
    """A row without an age group holds for all four."""
    table = read_table(path, _COLUMNS, encoding=encoding, decimal=decimal, roles=parse_roles(columns, SCORE_ROLES))
    table.tell_surprises()
    required = ("injury", *_SCORES)
    if absent := [name for name in required if name not in table.columns]:
        raise table.error(table.header_line, f"injury scores need the column {absent[0]}")
    if len(table.lines) > MAX_SCORE_ROWS:
        raise table.error(table.lines[MAX_SCORE_ROWS], f"more than the limit of {MAX_SCORE_ROWS:,} rows of scores")

    found: dict[str, dict[str, list[float]]] = {}
    groups = table.columns.get("age_group", [None] * len(table.lines))
    for line, group, *cells in zip(table.lines, groups, *(table.columns[name] for name in required), strict=True):
        if None in cells:
            raise table.error(line, f"{required[cells.index(None)]} is blank")
        injury, *scores = cells
        by_group = found.setdefault(injury, {})
        for each in [group] if group else AGE_GROUPS:
            if each in by_group:
                raise table.error(line, f"injury {reprlib.repr(injury)} already has scores for ages {each}")
            by_group[each] = scores
    means = np.array([np.mean(list(by_group.values()), axis=0) for by_group in found.values()])
    return InjuryScores(list(found), means, [frozenset(by_group) for by_group in found.values()])


def read_sustained(
    path: Path, *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, list[frozenset[str]]]:
    """For each vehicle of a case table, each occupant's injuries."""
    table, cases = read_case_rows(path, [Text("injuries")], encoding=encoding, decimal=decimal)
    return _sustained(table, {case.vehicle: rows for case, rows in cases})


def read_injured(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> tuple[list[LabelledCase], dict[str, list[frozenset[str]]]]:
    """The cases with their outcomes, and what `read_sustained` gives."""
    table, cases = read_labelled_rows(path, [Text("injuries")], encoding=encoding, decimal=decimal, columns=columns)
    return [case for case, _ in cases], _sustained(table, {case.vehicle: rows for case, rows in cases})


def _sustained(table: Table, vehicles: dict[str, list[int]]) -> dict[str, list[frozenset[str]]]:
    if "injuries" not in table.columns:
        raise table.error(table.header_line, "the search needs a column injuries, with ; or | between injuries")
    names = [frozenset(map(str.strip, re.split("[;|]", cell or ""))) - {""} for cell in table.columns["injuries"]]
    return {vehicle: [names[row] for row in rows] for vehicle, rows in vehicles.items()}
