"""aacn score"""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError
from aacn_cli import options

if TYPE_CHECKING:
    from aacn import v1

_COLOURS = {"high": "red", "low": "green", "unknown": "yellow"}


def score(
    file: options.CaseTable,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this model alone, without the triage's rules: nhtsa.")
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="T", help="The probability, 0 to 1, from which severity is high. Default: the model's."),
    ] = None,
    sensors_only: Annotated[
        bool, typer.Option("--sensors-only", help="Ignore what a vehicle cannot sense: age, sex and ejection.")
    ] = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Score each vehicle of a case table offline, as the scorer would.

    Example: aacn score crashes.csv --threshold 0.02
    """
    from rich.console import Console
    from rich.progress import Progress

    from aacn import injury
    from aacn.cases import read_cases

    if model is not None and model.lower() not in injury.MODELS:
        raise InputError(f"--model {model!r} is not one of {', '.join(injury.MODELS)}")
    if threshold is not None and not 0 <= threshold <= 1:
        raise InputError(f"--threshold {threshold:g} is not a probability from 0 to 1; write 2% as 0.02")
    judge = injury.triage if model is None else injury.MODELS[model.lower()].score

    console = Console(stderr=True)
    with console.status("Reading"):
        cases = read_cases(file, encoding=encoding, decimal=decimal)
    # On a terminal the results themselves show the progress, and a bar would tear them.
    quiet = sys.stdout.isatty() or not console.is_terminal
    with Progress(console=console, transient=True, redirect_stdout=False, disable=quiet) as progress:
        scores = (
            (case.vehicle, judge(injury.sensors_only(case.report) if sensors_only else case.report, threshold))
            for case in progress.track(cases, description="Scoring")
        )
        if as_json:
            lines = _json_lines(scores)
        else:
            lines = _table_lines(scores, width=min(40, max(len("vehicle"), *(len(case.vehicle) for case in cases))))
        # One write for many lines: a terminal or an unbuffered pipe would otherwise cost a system call a vehicle.
        while batch := list(islice(lines, 1000)):
            print("\n".join(batch))


def _json_lines(scores: Iterable[tuple[str, "v1.Score"]]) -> Iterator[str]:
    from aacn import v1

    names = {number: name for name, number in v1.Severity.items()}
    for vehicle, result in scores:
        probability = result.probability if result.HasField("probability") else None
        yield json.dumps({"vehicle": vehicle, "probability": probability, "severity": names[result.severity]})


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
