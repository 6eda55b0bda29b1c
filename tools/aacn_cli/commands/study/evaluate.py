"""aacn study evaluate"""

import json
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.commands.score.chosen_policy import chosen_policy
from aacn_cli.commands.study import case_options
from aacn_cli.commands.study.case_options import Unweighted, Years, chosen_cases, parse_years
from aacn_cli.output_file import check_output
from aacn_cli.terminal import printable

if TYPE_CHECKING:
    from aacn.injury.evaluator import Model
    from aacn_study.evaluation.tables import Table

MAX_MODELS = 12
POLICY = "policy"


def evaluate(
    file: options.CaseTable,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help=f"A model's name or file. Repeat to compare up to {MAX_MODELS}. Default: nhtsa, unless --policy.",
        ),
    ] = None,
    threshold: options.Threshold = None,
    sensors_only: options.SensorsOnly = False,
    years: Years = None,
    unweighted: Unweighted = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report with plots.")] = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    whole_policy: case_options.WholePolicy = False,
    config: options.Config = None,
    max_weight: case_options.MaxWeight = None,
    light_since: case_options.LightSince = None,
    measured: case_options.Measured = False,
    columns: options.Columns = None,
) -> None:
    """Measure how well the policy or models triage the vehicles of a case table with outcomes (iss, died).

    Example: aacn study evaluate cases.csv --policy --model gidas --html report.html
    """
    from aacn_cli.terminal.progress import counting

    with needs_extra("study"):
        from aacn_study import evaluation
        from aacn_study.evaluation import cases as evaluation_cases
        from aacn_study.evaluation import tables as evaluation_tables
        from aacn_study.evaluation.policy import describe, evaluate_policy, judge_policy

        if html:
            from aacn.report import write_page
            from aacn_study.evaluation.report import report_html

    probability = options.parsed_threshold(threshold)
    span = None if years is None else parse_years(years)
    wanted = case_options.population(max_weight, light_since, measured)
    policy = chosen_policy(None, threshold, config) if whole_policy else None
    models = _models(model or ([] if policy else ["nhtsa"]))
    check_output("--html", html, file, config, *map(Path, model or []))

    # Each model is scored and then measured, after one step of reading.
    with counting("Evaluating, step", total=1 + 2 * (len(models) + whole_policy)) as done:
        steps = count(1)
        cases = chosen_cases(file, None, False, encoding, decimal, columns=columns)
        selection = evaluation_cases.select(file, cases, span, sensors_only, wanted, unweighted)
        cohort, verdicts, results = selection.cohort, [], []
        for each in models.values():
            done(next(steps))
            verdicts.append(evaluation.judge(each, cohort, probability))
        rivals = list(verdicts)
        if policy:
            done(next(steps))
            judged = judge_policy(policy, cohort)
            rivals.append(judged.whole)
            done(next(steps))
            results.append(evaluate_policy(POLICY, policy, judged, cohort, rivals))
        for (name, each), own in zip(models.items(), verdicts, strict=True):
            done(next(steps))
            results.append(evaluation.evaluate(name, each, own, cohort, rivals))

    if html:
        write_page(html, report_html(file.name, selection, results))
    if as_json:
        for result in results:
            print(json.dumps(evaluation_tables.as_json(result, selection)))
        return
    print(selection.describe())
    if policy:
        print(describe(policy))
    for table in evaluation_tables.tables(results):
        print("\n".join(table_lines(table)))
    if html:
        print(f"\nReport: {printable(str(html))}")


def _models(given: list[str]) -> dict[str, "Model"]:
    """By name or, where two share one, as they were given."""
    from aacn.injury.catalogue import load_model

    if len(given) > MAX_MODELS:
        raise InputError(f"{len(given)} models are over the limit of {MAX_MODELS}")
    loaded = {text: load_model(text) for text in given}
    names = [POLICY, *(each.name for each in loaded.values())]
    return {each.name if names.count(each.name) == 1 else printable(text): each for text, each in loaded.items()}


def table_lines(table: "Table") -> Iterator[str]:
    """Never cut to the terminal's width, as a Rich table would be: half a figure is worse than a long line."""
    import textwrap

    rows = [table.columns, *(row for group in table.groups.values() for row in group)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))

    def aligned(row: list[str]) -> str:
        return "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)])

    yield f"\n{table.title}"
    yield aligned(table.columns)
    for heading, group in table.groups.items():
        if heading:
            yield f" {heading}"
        yield from map(aligned, group)
    yield textwrap.fill(table.note, 100, initial_indent="  ", subsequent_indent="  ")
