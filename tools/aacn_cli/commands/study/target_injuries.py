"""aacn study target-injuries"""

import json
import reprlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.terminal import printable

if TYPE_CHECKING:
    from aacn_study.target_injuries import InjuryScores, ListParameters


def target_injuries(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="SCORES",
            help="Up to 20,000 rows of injury, severity, time_sensitivity, predictability and optionally age_group.",
        ),
    ],
    multipliers: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="S T P", help="Of severity, time sensitivity and predictability. Default: a third each."),
    ] = None,
    cut_off: Annotated[
        float | None, typer.Option(metavar="SCORE", help="List the injuries that score above this. Default: 0.5.")
    ] = None,
    occupants: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Search all five parameters on this case table, with a column injuries."),
    ] = None,
    generations: Annotated[int, typer.Option(min=1, max=1000, help="The length of the search.")] = 40,
    seed: Annotated[int, typer.Option(min=0, help="Of the search.")] = 0,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Make Weaver's Target Injury List from injury scores, or search for the list that triages children best.

    Example: aacn study target-injuries scores.csv --occupants cases.csv
    """
    with needs_extra("study"):
        from aacn.tables import fold
        from aacn_study.target_injuries import ListParameters
        from aacn_study.target_injuries.tables import SCORE_ROLES, read_scores

    if occupants and (multipliers or cut_off is not None):
        raise InputError("--occupants searches for the multipliers and the cut-off; give either it or them")
    parameters = ListParameters(*(multipliers or (1 / 3,) * 3), 0.5 if cut_off is None else cut_off)
    if not all(0 <= value <= 1000 for value in parameters):
        raise InputError("--multipliers and --cut-off must be from 0 to 1000")
    # With two files, a role tells which is meant.
    roles = set(map(fold, SCORE_ROLES))
    of_cases = [pair for pair in columns or () if occupants and fold(pair.partition("=")[0]) not in roles]
    of_scores = [pair for pair in columns or () if pair not in of_cases]
    table = read_scores(file, encoding=encoding, decimal=decimal, columns=of_scores)

    if not occupants:
        result = _describe(table, parameters)
        print(json.dumps(result) if as_json else _list_text(result))
        return
    modes = _search(table, occupants, generations, seed, encoding, decimal, of_cases)
    print(json.dumps({"modes": modes}) if as_json else "\n\n".join(map(_mode_text, modes)))


def _search(
    table: "InjuryScores",
    path: Path,
    generations: int,
    seed: int,
    encoding: str | None,
    decimal: str | None,
    columns: list[str],
) -> list[dict[str, Any]]:
    from aacn_cli.terminal.progress import counting
    from aacn_study.pediatric.equation import MODES, children_of, cohort_of
    from aacn_study.target_injuries import search
    from aacn_study.target_injuries.tables import read_injured

    cases, sustained = read_injured(path, encoding=encoding, decimal=decimal, columns=columns)
    children = children_of(cases)
    named = {name for child in children for name in sustained[child.case.vehicle][child.position]}
    if unscored := sorted(named.difference(table.injuries)):
        print(f"{path}: ignored {len(unscored):,} injuries without scores: {reprlib.repr(unscored)}", file=sys.stderr)

    results = []
    for mode in MODES:
        cohort = cohort_of(mode, children)
        injuries = [sustained[child.case.vehicle][child.position] for child in cohort.children]
        with counting(f"Searching {mode.name}, generation", total=generations) as count:
            best = search(table, cohort, injuries, generations=generations, seed=seed, on_generation=count)
        result: dict[str, Any] = {"mode": mode.name, "children": len(injuries), "severe": int(cohort.severe.sum())}
        results.append(result | (best._asdict() | _describe(table, best.parameters) if best else {"parameters": None}))
    if not any(result["parameters"] for result in results):
        raise InputError(
            f"{path}: no crash mode can be searched: it takes severely injured children and others, some with scored "
            "injuries, and with age, belt, airbags, multi_event and delta-V or quarter turns known"
        )
    return results


def _describe(table: "InjuryScores", parameters: "ListParameters") -> dict[str, Any]:
    rows = zip(table.injuries, table.target_scores(parameters), table.listed(parameters), strict=True)
    listed = [
        {"injury": name, "score": float(score)} for name, score, on in sorted(rows, key=lambda row: -row[1]) if on
    ]
    return {"parameters": parameters._asdict(), "scored": len(table.injuries), "injuries": listed}


def _list_text(result: dict[str, Any]) -> str:
    rule = (
        "{severity:.4g} x severity + {time_sensitivity:.4g} x time sensitivity + {predictability:.4g} x predictability"
        " > {score_cut_off:g}"
    ).format(**result["parameters"])
    lines = [f"{each['score']:8.3f}  {printable(each['injury'])}" for each in result["injuries"]]
    return "\n".join([f"{len(lines):,} of {result['scored']:,} injuries have {rule}", *lines])


def _mode_text(result: dict[str, Any]) -> str:
    heading = "{mode}: {children:,} children, {severe:,} severely injured".format(**result)
    if not result["parameters"]:
        return f"{heading}; too few to search"
    rates = "Risk cut-off {risk_cut_off:.3%}: under-triage {under_triage:.1%}, over-triage {over_triage:.1%}"
    return f"{heading}\n{rates.format(**result)}, on the children searched\n{_list_text(result)}"
