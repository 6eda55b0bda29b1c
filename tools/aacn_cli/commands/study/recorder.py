"""aacn study recorder"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.commands.score.chosen_policy import chosen_policy
from aacn_cli.commands.study import case_options
from aacn_cli.commands.study.evaluate import table_lines


def recorder(
    file: options.CaseTable,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this model alone, without the triage policy.")
    ] = None,
    years: case_options.Years = None,
    max_weight: case_options.MaxWeight = None,
    light_since: case_options.LightSince = None,
    unweighted: case_options.Unweighted = False,
    config: options.Config = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Compare a recorder's delta-V (recorder_kmh) with an investigator's, and fit the correction between them.

    Example: aacn study recorder cases.csv --years 2017-2019 --max-weight 5000
    """
    from rich.console import Console

    with needs_extra("study"):
        from aacn_study.evaluation.tables import Table, rates_with_intervals
        from aacn_study.recorder import compare, read_pairs

    policy, wanted = chosen_policy(model, None, config), case_options.population(max_weight, light_since)
    with Console(stderr=True).status("Reading and scoring"):
        cases, recorded = read_pairs(file, encoding=encoding, decimal=decimal, columns=columns)
        cases, left_out = case_options.narrowed(file, cases, years, unweighted, wanted)
        paired = [case for case in cases if case.vehicle in recorded]
        used = [case for case in paired if case.severe is not None]
        left_out["without both kinds of delta-V"] = len(cases) - len(paired)
        left_out["with no known outcome"] = len(paired) - len(used)
        severe = sum(bool(case.severe) for case in used)
        summary = f"{len(used):,} vehicles, {severe:,} severe. Left out: {case_options.counted(left_out)}."
        try:
            found = compare(policy, used, recorded)
        except ValueError as error:
            raise InputError(f"{file}: {error}. {summary}") from None

    if as_json:
        kinds = {each.model: asdict(each.overall) | {"calibration": asdict(each.calibration)} for each in found.results}
        correction = {"scale": found.scale, "power": found.power}
        counts = {"vehicles": len(used), "severe": severe, "left_out": left_out}
        print(json.dumps({**counts, "median_ratio": found.median_ratio, "recorder": correction, "kinds": kinds}))
        return
    print(f"{summary}\nA recorder's delta-V is a median {found.median_ratio:.2f} times an investigator's.")
    print(f'For a model file, they give "recorder": {{"scale": {found.scale:.3f}, "power": {found.power:.3f}}}')
    rows = [
        [
            each.model,
            "-" if each.overall.auc is None else f"{each.overall.auc:.3f}",
            *(
                "-" if risk is None else f"{risk:.2%}"
                for risk in (each.calibration.predicted, each.calibration.observed)
            ),
            *rates_with_intervals(each.overall),
        ]
        for each in found.results
    ]
    name = policy.decides.name
    note = f"The correction is the one in {name}." if policy.decides.file.recorder else f"{name} has no correction."
    columns = ["Delta-V", "AUC", "Mean risk", "Observed", "Under-triage", "Over-triage"]
    print("\n".join(table_lines(Table(name if model else "The policy", note, columns, {"": rows}))))
