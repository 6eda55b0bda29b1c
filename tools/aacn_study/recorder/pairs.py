"""Vehicles with both kinds of delta-V: an investigator's in the usual columns, and a recorder's beside it."""

from collections.abc import Iterable
from pathlib import Path

from aacn import v1
from aacn.calls.limits import MAX_DELTA_V
from aacn.injury.facts import impact
from aacn.tables import Number
from aacn_study.labelled import LabelledCase, read_labelled_rows

_LIMIT = MAX_DELTA_V["kmh"]
_COLUMNS = {
    "resultant_kmh": Number("recorder_kmh", 0, _LIMIT),
    "longitudinal_kmh": Number("recorder_longitudinal_kmh", -_LIMIT, _LIMIT),
    "lateral_kmh": Number("recorder_lateral_kmh", -_LIMIT, _LIMIT),
}


def read_pairs(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> tuple[list[LabelledCase], dict[str, v1.DeltaV]]:
    """Every case, and by vehicle the recorder's delta-V of those that have both kinds, each whole and above 0."""
    table, cases = read_labelled_rows(
        path, list(_COLUMNS.values()), encoding=encoding, decimal=decimal, columns=columns
    )
    found = {field: table.columns[column.name] for field, column in _COLUMNS.items() if column.name in table.columns}
    if not found:
        names = ", ".join(column.name for column in _COLUMNS.values())
        raise table.error(table.header_line, f"no column holds a recorder's delta-V; expected some of {names}")
    recorded = {}
    for case, rows in cases:
        delta_v = v1.DeltaV(source=v1.DELTA_V_SOURCE_RECORDER)
        for field, values in found.items():
            given = {values[row] for row in rows} - {None}
            if len(given) > 1:
                cause = f"{_COLUMNS[field].name} of vehicle {case.vehicle!r} differs between its rows"
                raise table.error(table.lines[rows[0]], cause)
            if given:
                setattr(delta_v, field, given.pop())
        investigated = case.report.crash.delta_v
        if investigated.source == v1.DELTA_V_SOURCE_INVESTIGATOR and size_kmh(investigated) and size_kmh(delta_v):
            recorded[case.vehicle] = delta_v
    return [case for case, _ in cases], recorded


def size_kmh(delta_v: v1.DeltaV) -> float:
    """0 if it is unknown, or only a lower bound."""
    found = impact(v1.Crash(delta_v=delta_v))
    return found.delta_v_kmh if found and not found.lower_bound else 0
