"""Outcomes on their way to the operator service, and incidents on their way out of it."""

import asyncio
import csv
import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TextIO

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import InputError, NotFoundError
from aacn.rpc.operator_client import OperatorClient, connect_to_operator
from aacn.runtime.settings import Settings
from aacn_cli.commands.outcomes.case_rows import COLUMNS, case_rows
from tsp_operator import actions

WHY_MISSING = "the id is wrong, or the incident is older than retention_days"
_PAGE = 100


@dataclass
class Tally:
    vehicles: int = 0
    with_outcome: int = 0
    unseated: int = 0
    """Outcomes of people whom the report did not list."""
    other_kind: int = 0
    """Tests, or live calls if tests were asked for."""
    direct: int = 0

    def in_words(self, path: Path, *, tests: bool) -> str:
        other = "Live calls left out: {:,}." if tests else "Test calls left out, which --tests --force takes: {:,}."
        asides = {
            other: self.other_kind,
            "Calls in direct mode left out, which have no crash data: {:,}.": self.direct,
            "Outcomes of a seat that the report did not list, which count for the vehicle only: {:,}.": self.unseated,
        }
        written = f"Vehicles written to {path}: {self.vehicles:,}. With an outcome: {self.with_outcome:,}."
        return "\n".join([written, *(text.format(count) for text, count in asides.items() if count)])


async def store(settings: Settings, outcomes: Mapping[str, Sequence[v1.Outcome]], by: str) -> list[str]:
    """Returns the incidents that do not exist."""
    actions.check(v1.Action(operator=by))
    missing = []
    async with connect_to_operator(settings) as operator:
        for incident_id, theirs in outcomes.items():
            action = v1.Action(incident_id=incident_id, operator=by)
            try:
                await operator.set_outcomes(v1.SetOutcomesRequest(action=action, outcomes=theirs))
            except NotFoundError:
                missing.append(incident_id)
    return missing


def export(settings: Settings, path: Path, *, since: datetime | None, tests: bool) -> Tally:
    """The file appears whole or not at all, and only its owner can read it."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "cases.csv")
            draft.touch(mode=0o600)
            with draft.open("w", newline="") as file:
                tally = asyncio.run(_write(settings, file, since, tests=tests))
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return tally


async def _write(settings: Settings, file: TextIO, since: datetime | None, *, tests: bool) -> Tally:
    table, tally = csv.writer(file), Tally()
    table.writerow(COLUMNS)
    async with connect_to_operator(settings) as operator:
        async for incident in _history(operator, since):
            table.writerows(_counted(incident, tally, tests=tests))
    return tally


def _counted(incident: v1.Incident, tally: Tally, *, tests: bool) -> list[list[str]]:
    if (incident.notification.test or incident.reported.report.test) != tests:
        tally.other_kind += 1
        return []
    if not incident.HasField("reported"):
        tally.direct += 1
        return []
    tally.vehicles += 1
    tally.with_outcome += bool(incident.outcomes)
    rows, unseated = case_rows(incident, tally.vehicles)
    tally.unseated += unseated
    return rows


async def _history(operator: OperatorClient, since: datetime | None) -> AsyncIterator[v1.Incident]:
    request = v1.ListIncidentsRequest(limit=_PAGE, since=None if since is None else stamp(since.timestamp()))
    while True:
        found = await operator.list(request)
        for incident in found.incidents:
            yield incident
        if not found.next_page:
            return
        request.page = found.next_page
