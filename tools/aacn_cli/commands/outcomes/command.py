"""aacn outcomes"""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn_cli import options

app = typer.Typer(
    help="Record what became of the occupants, and export your own calls for study. It asks the stack in --data, or "
    "AACN_OPERATOR_ADDRESS.\n\nExample: aacn outcomes export my_tests.csv --tests",
    no_args_is_help=True,
)

By = Annotated[str, typer.Option("--by", metavar="NAME", help="Who enters it, for the record.")]
_BY_DEFAULT = "aacn outcomes"


@app.command("set")
def set_(
    incident: Annotated[str, typer.Argument(metavar="INCIDENT", help="Its id, as the console's history exports it.")],
    values: Annotated[
        list[str],
        typer.Argument(metavar="COLUMN=VALUE...", help="Any of seat, iss, mais, died, facility and hours_to_death."),
    ],
    by: By = _BY_DEFAULT,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Record one occupant's outcome, in place of that seat's earlier one. A seat alone removes it.

    Example: aacn outcomes set INCIDENT seat=driver iss=22 died=no facility=trauma_center
    """
    import asyncio

    from aacn_cli.commands.outcomes import reading, stack
    from aacn_cli.running_stack import stack_settings

    outcome = reading.read_pairs(values)
    if asyncio.run(stack.store(stack_settings(data, config), {incident: [outcome]}, by)):
        raise InputError(f"there is no incident {incident!r}: {stack.WHY_MISSING}")
    print(json.dumps({"incidents": 1, "outcomes": 1, "missing": []}) if as_json else "Recorded.")


@app.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or xlsx with a column `incident`, one row an occupant.")
    ],
    by: By = _BY_DEFAULT,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Record a table of outcomes. It is checked whole before any is stored, and importing it twice is harmless.

    In the sample, first replace INCIDENT with the id of one of your incidents.

    Example: aacn outcomes import from_hospital.csv
    """
    import asyncio

    from aacn_cli.commands.outcomes import reading, stack
    from aacn_cli.running_stack import stack_settings

    given, lines = reading.read_outcomes(file, columns=columns, encoding=encoding, decimal=decimal)
    missing = asyncio.run(stack.store(stack_settings(data, config), given, by))
    stored = [given[incident] for incident in given.keys() - missing]
    incidents, outcomes = len(stored), sum(map(len, stored))
    if as_json:
        print(json.dumps({"incidents": incidents, "outcomes": outcomes, "missing": missing}))
    else:
        print(f"Outcomes recorded: {outcomes:,}. Incidents: {incidents:,}.")
    if missing:
        named = ", ".join(f"{incident[:100]!r} (line {lines[incident]})" for incident in missing[:10])
        more = f" and {len(missing) - 10:,} more, which --json lists" if len(missing) > 10 else ""
        raise InputError(f"{file}: there is no incident {named}{more}: {stack.WHY_MISSING}")


@app.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new CSV file.")],
    since: Annotated[
        datetime | None, typer.Option(metavar="DAY", formats=["%Y-%m-%d"], help="Calls from this day on, in UTC.")
    ] = None,
    tests: Annotated[bool, typer.Option("--tests", help="Take test calls in place of live ones.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file if it exists.")] = False,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Write the incidents as a case table for `aacn study`, with no position, vehicle id or time but the year.

    Example: aacn outcomes export my_cases.csv
    """
    from aacn_cli.commands.outcomes import stack
    from aacn_cli.output_file import check_output
    from aacn_cli.running_stack import stack_settings

    check_output("FILE", file)
    if file.suffix.lower() != ".csv":
        raise InputError(f"{file}: the export is CSV, so its name must end in .csv")
    if file.exists() and not force:
        raise InputError(f"{file} exists; --force overwrites it")
    start = since and since.replace(tzinfo=UTC)
    tally = stack.export(stack_settings(data, config), file, since=start, tests=tests)
    print(json.dumps({"file": str(file), **vars(tally)}) if as_json else tally.in_words(file, tests=tests))
