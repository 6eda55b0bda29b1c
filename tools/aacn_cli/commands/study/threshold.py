"""aacn study threshold"""

import json
from dataclasses import asdict, fields
from decimal import ROUND_FLOOR, Context
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.commands.study import case_options
from aacn_cli.commands.study.benefits import parse_factor

if TYPE_CHECKING:
    from aacn_study.benefits.cost_benefit import Economics
    from aacn_study.threshold import Point


class Rule(StrEnum):
    UNDER_TRIAGE = "under-triage"
    DISTANCE = "distance"
    NET_BENEFIT = "net-benefit"
    BREAK_EVEN = "break-even"


def threshold(
    file: options.CaseTable,
    model: Annotated[str, typer.Option(metavar="NAME", help="A model's name or file.")] = "nhtsa",
    by: Annotated[list[Rule] | None, typer.Option(help="The rule to choose by. Default: all four.")] = None,
    under_triage: Annotated[
        float, typer.Option(metavar="SHARE", help="For under-triage: the share of severe vehicles that may be missed.")
    ] = 0.05,
    target: Annotated[
        tuple[float, float],
        typer.Option(metavar="UNDER OVER", help="For distance: the under- and over-triage to beat."),
    ] = (0.1, 0.5),
    factors: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FACTOR=VALUE", help="Change an economic factor, such as over_triage_usd=5000."),
    ] = None,
    sensors_only: options.SensorsOnly = False,
    years: case_options.Years = None,
    unweighted: case_options.Unweighted = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Choose a model's threshold on a case table with outcomes (iss, died).

    Example: aacn study threshold cases.csv --model mine.json --by under-triage --under-triage 0.05
    """
    from aacn.injury import sensors
    from aacn.injury.catalogue import load_model
    from aacn_cli.terminal.progress import counting

    with needs_extra("study"):
        from aacn_study.threshold import Candidates, meets

    case_options.check_share("--under-triage", under_triage)
    for share in target:
        case_options.check_share("--target", share)
    scorer, economics = load_model(model), _economics(factors or [])
    cases = case_options.chosen_cases(file, years, unweighted, encoding, decimal)
    known = [case for case in cases if case.severe is not None]
    risks, used = [], []
    with counting("Scoring", total=len(known)) as done:
        for count, case in enumerate(known, 1):
            risk = scorer.predict(sensors.sensors_only(case.report) if sensors_only else case.report).probability
            if risk is not None:
                risks.append(risk)
                used.append(case)
            done(count)
    severe, unscored = sum(bool(case.severe) for case in used), len(known) - len(used)
    summary = f"{scorer.name} on {len(used):,} vehicles, {severe:,} severe. Left out: "
    summary += f"{len(cases) - len(known):,} with no known outcome, {unscored:,} to which the model does not apply."
    try:
        candidates = Candidates(risks, used, economics)
    except ValueError:
        raise InputError(f"{file}: a threshold needs both severe and other vehicles. {summary}") from None

    nearest = candidates.by_distance(*target)
    deaths = candidates.points[0].benefit_usd is not None
    if not deaths and {Rule.NET_BENEFIT, Rule.BREAK_EVEN} & set(by or ()):
        raise InputError(f"{file}: the benefit is in deaths averted, and no vehicle used has died = 1")
    no_money = "no threshold's benefit covers its cost" if deaths else "nobody in these vehicles died"
    missed = None if meets(nearest, *target) else "no threshold meets the target; this is the nearest"
    paying, lowest = candidates.by_net_benefit(), candidates.by_break_even()
    choices: dict[Rule, tuple[Point | None, str | None]] = {
        Rule.UNDER_TRIAGE: (candidates.by_under_triage(under_triage), None),
        Rule.DISTANCE: (nearest, missed),
        Rule.NET_BENEFIT: (paying, None if paying else no_money),
        Rule.BREAK_EVEN: (lowest, None if lowest else no_money),
    }
    choices = {rule: choices[rule] for rule in by or Rule}

    if as_json:
        left_out = {"outcome unknown": len(cases) - len(known), "model does not apply": unscored}
        rules = {
            rule: (asdict(point) if point else {"threshold": None}) | {"note": note}
            for rule, (point, note) in choices.items()
        }
        counts = {"vehicles": len(used), "severe": severe, "left_out": left_out}
        print(json.dumps({"model": scorer.name, **counts, "rules": rules}))
        return
    print(f"{summary}\n\nrule           threshold  under-triage  over-triage  deaths found  net, $M a year")
    for rule, (point, note) in choices.items():
        print("  ".join(filter(None, [f"{rule:12}", _figures(point) if point else None, note])))
    print("\nTriage is by vehicle; deaths and money (United States) by occupant. Confirm the choice on other cases.")


def _figures(point: "Point") -> str:
    found = "-" if point.fatal_occupants_found is None else f"{point.fatal_occupants_found:.1%}"
    net = "-" if point.benefit_usd is None else f"{(point.benefit_usd - point.cost_usd) / 1e6:,.0f}"
    # Down, so that the number as printed still finds the vehicle that set it.
    shown = float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(repr(point.threshold)))
    return f"{shown:10.4g}  {point.under_triage:12.1%}  {point.over_triage:11.1%}  {found:>12}  {net:>14}"


def _economics(settings: list[str]) -> "Economics":
    from aacn_study.benefits.cost_benefit import Economics

    names, values = [each.name for each in fields(Economics)], dict(map(parse_factor, settings))
    for name in values.keys() - names:
        raise InputError(f"--set {name!r}: the factors are {', '.join(names)}")
    return Economics(**values)
