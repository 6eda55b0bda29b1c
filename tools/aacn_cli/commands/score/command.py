"""aacn score"""

import gc
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from aacn_cli import options
from aacn_cli.commands.score.chosen_policy import chosen_policy

if TYPE_CHECKING:
    from aacn import v1
    from aacn_cli.commands.score.bulk_scoring import Verdict

_COLOURS = {"high": "red", "low": "green", "unknown": "yellow"}


def score(
    file: options.CaseTable,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Use this model alone, without the triage policy. See: aacn models"),
    ] = None,
    threshold: options.Threshold = None,
    sensors_only: options.SensorsOnly = False,
    config: options.Config = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Score each vehicle of a case table offline, as the scorer would.

    Example: aacn score crashes.csv --sensors-only
    """
    from rich.console import Console
    from rich.progress import Progress

    from aacn import injury
    from aacn.tables.cases import stream_cases
    from aacn_cli.commands.score.bulk_scoring import judging

    policy = chosen_policy(model, threshold, config)
    console = Console(stderr=True)
    # On a terminal the results themselves show the progress, and a bar would tear them.
    quiet = sys.stdout.isatty() or not console.is_terminal
    with console.status("Reading"), _no_garbage_collection():
        vehicles, cases = stream_cases(file, encoding=encoding, decimal=decimal, columns=columns)
    with (
        _no_garbage_collection(),
        judging(policy, len(vehicles) if as_json else 0) as judge,
        Progress(console=console, transient=True, redirect_stdout=False, disable=quiet) as progress,
    ):
        reports = (injury.sensors_only(case.report) if sensors_only else case.report for case in cases)
        shown = progress.track(vehicles, description="Scoring")
        if as_json:
            lines = _json_lines(zip(shown, judge(reports), strict=True))
        else:
            width = min(40, max(len("vehicle"), *map(len, vehicles)))
            lines = _table_lines(zip(shown, map(policy.score, reports), strict=True), width)
        # One write for many lines: a terminal or an unbuffered pipe would otherwise cost a system call a vehicle.
        while batch := list(islice(lines, 1000)):
            print("\n".join(batch))


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Cases hold no cycles, and the collector would walk all of them again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _json_lines(verdicts: Iterable[tuple[str, "Verdict"]]) -> Iterator[str]:
    from aacn import v1

    names = {number: name for name, number in v1.Severity.items()}
    for vehicle, (severity, probability) in verdicts:
        risk = "null" if probability is None else probability
        yield f'{{"vehicle": {json.dumps(vehicle)}, "probability": {risk}, "severity": "{names[severity]}"}}'


def _table_lines(scores: Iterable[tuple[str, "v1.Score"]], width: int) -> Iterator[str]:
    """Line by line, because a Rich table of this many rows would take minutes."""
    from aacn import v1

    names = {number: name.removeprefix("SEVERITY_").lower() for name, number in v1.Severity.items()}
    labels = {
        name: typer.style(f"{name:8}", fg=colour) if sys.stdout.isatty() else f"{name:8}"
        for name, colour in _COLOURS.items()
    }
    counts: Counter[str] = Counter()
    yield f"{'vehicle':{width}}  {'risk':>7}  severity  why"
    for vehicle, result in scores:
        severity = names[result.severity]
        counts[severity] += 1
        risk = f"{result.probability:.2%}" if result.HasField("probability") else "-"
        why = [*result.reasons, *(f"assumed {each.input}: {each.value}" for each in result.assumptions)]
        # An id from a file must not be able to steer the terminal.
        shown = vehicle if vehicle.isprintable() else repr(vehicle)
        yield f"{shown:{width}}  {risk:>7}  {labels[severity]}  {'; '.join(why)}"
    tally = ", ".join(f"{counts[name]:,} {name}" for name in _COLOURS)
    yield f"\n{counts.total():,} {'vehicle' if counts.total() == 1 else 'vehicles'}: {tally}"
