"""Outcomes as a user gives them: in a table, or on the command line."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from aacn import v1
from aacn.calls.outcomes import MAX_HOURS_TO_DEATH, MAX_ISS, MAX_MAIS, check, says_something
from aacn.errors import InputError
from aacn.tables import Choice, Column, Flag, Number, Text, fold, read_table
from aacn.tables.columns import DecimalMark
from aacn.tables.roles import parse_roles

_INCIDENT = Text("incident", aliases=("incident_id",))
_SEATS = {name.removeprefix("SEAT_").lower(): seat for name, seat in v1.Seat.items() if seat}
_FACILITIES = {name.removeprefix("FACILITY_").lower(): each for name, each in v1.Facility.items() if each}
_FIELDS: list[Column] = [
    Choice("seat", _SEATS),
    Number("iss", 0, MAX_ISS, aliases=("injury_severity_score",)),
    Number("mais", 0, MAX_MAIS),
    Flag("died", aliases=("dead", "death", "deceased", "fatal", "killed")),
    Choice("facility", _FACILITIES | {"trauma_centre": v1.FACILITY_TRAUMA_CENTER}),
    Number("hours_to_death", 0, MAX_HOURS_TO_DEATH),
]


def read_outcomes(
    path: Path, *, columns: Sequence[str] | None, encoding: str | None, decimal: str | None
) -> tuple[dict[str, list[v1.Outcome]], dict[str, int]]:
    """By incident: its outcomes, and the line on which it first stands."""
    wanted = [_INCIDENT, *_FIELDS]
    roles = parse_roles(columns, [each.name for each in wanted])
    table = read_table(path, wanted, encoding=encoding, decimal=decimal, roles=roles)
    if _INCIDENT.name not in table.columns or not table.columns.keys() & {"iss", "died"}:
        raise table.error(table.header_line, "it needs a column incident, and iss, died or both; --column maps one")
    table.tell_columns()
    found: dict[str, list[v1.Outcome]] = {}
    lines: dict[str, int] = {}
    for row, line in enumerate(table.lines):
        values = {name: cells[row] for name, cells in table.columns.items()}
        if (incident := values.pop(_INCIDENT.name)) is None:
            raise table.error(line, "incident is blank")
        try:
            outcome = _outcome(values)
            # A blank row is a patient of whom nothing is known yet, not a wish to forget what is.
            if says_something(outcome):
                found.setdefault(incident, []).append(outcome)
                lines.setdefault(incident, line)
                check(found[incident])
        except InputError as error:
            raise table.error(line, str(error)) from None
    if not found:
        raise table.error(table.header_line, "no row gives an outcome")
    return found, lines


def read_pairs(pairs: Sequence[str]) -> v1.Outcome:
    known, values = {fold(each.name): each for each in _FIELDS}, {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        if (column := known.get(fold(name))) is None or "=" not in pair:
            raise InputError(f"{pair!r} is not COLUMN=VALUE with one of {', '.join(each.name for each in _FIELDS)}")
        if column.name in values:
            raise InputError(f"{column.name} is given twice; record one occupant at a time")
        try:
            values[column.name] = column.read(text, DecimalMark(None, "."))
        except ValueError as error:
            raise InputError(f"{column.name}: {text!r} {error}") from None
    return _outcome(values)


def _outcome(values: Mapping[str, Any]) -> v1.Outcome:
    scores = {name: values[name] for name in ("iss", "mais") if values.get(name) is not None}
    for name, score in scores.items():
        if score % 1:
            raise InputError(f"{name} is {score:g}, and must be a whole number")
    outcome = v1.Outcome(**{**values, **{name: int(score) for name, score in scores.items()}})
    check([outcome])
    return outcome
