"""aacn study threshold"""

import json
from collections.abc import Callable
from dataclasses import asdict, fields
from decimal import ROUND_FLOOR, Context
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.commands.score.chosen_policy import chosen_policy
from aacn_cli.commands.study import case_options
from aacn_cli.commands.study.benefits import parse_factor

if TYPE_CHECKING:
    from aacn_study.benefits.cost_benefit import Economics
    from aacn_study.threshold import Point
    from aacn_study.threshold.choices import Choice


class Rule(StrEnum):
    UNDER_TRIAGE = "under-triage"
    DISTANCE = "distance"
    NET_BENEFIT = "net-benefit"
    BREAK_EVEN = "break-even"
    EXPECTED_UNDER_TRIAGE = "expected-under-triage"
    OVER_TRIAGE = "over-triage"


def threshold(
    file: options.CaseTable,
    model: Annotated[str, typer.Option(metavar="NAME", help="A model's name or file.")] = "nhtsa",
    by: Annotated[list[Rule] | None, typer.Option(help="The rule to choose by. Default: all.")] = None,
    under_triage: Annotated[
        float,
        typer.Option(
            metavar="SHARE", help="For under-triage, expected or not: the share of severe vehicles that may be missed."
        ),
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
    over_triage: Annotated[
        float, typer.Option(metavar="SHARE", help="For over-triage: the share of the other vehicles that may be high.")
    ] = 0.35,
    whole_policy: case_options.WholePolicy = False,
    config: options.Config = None,
    max_weight: case_options.MaxWeight = None,
    light_since: case_options.LightSince = None,
    measured: case_options.Measured = False,
    columns: options.Columns = None,
) -> None:
    """Choose the threshold of a model, or of the policy, on a case table with outcomes (iss, died).

    Example: aacn study threshold cases.csv --model mine.json --by expected-under-triage --under-triage 0.05
    """
    from rich.console import Console

    with needs_extra("study"):
        from aacn_study.threshold.choices import Rules, score_cases

    for flag, *shares in (("--under-triage", under_triage), ("--over-triage", over_triage), ("--target", *target)):
        for share in shares:
            case_options.check_share(flag, share)
    if whole_policy and model != "nhtsa":
        raise InputError("give --policy or --model; the setting triage_model names the policy's deciding model")
    policy = chosen_policy(None if whole_policy else model, None, config)
    economics, wanted = _economics(factors or []), case_options.population(max_weight, light_since, measured)
    with Console(stderr=True).status("Reading and scoring"):
        cases = case_options.chosen_cases(file, years, False, encoding, decimal, columns=columns)
        cases, outside = case_options.narrowed(file, cases, None, unweighted, wanted)
        known = [case for case in cases if case.severe is not None]
        scored = score_cases(policy, known, sensed=sensors_only, keep_unscored=whole_policy)
        used, name = scored.cases, policy.decides.name
        severe, unscored = sum(bool(case.severe) for case in used), len(known) - len(used)
        left_out = outside | {"with no known outcome": len(cases) - len(known)}
        if not whole_policy:
            left_out["to which the model does not apply"] = unscored
        summary = f"{name}{' in the policy' * whole_policy} on {len(used):,} vehicles, {severe:,} severe. "
        summary += f"Left out: {case_options.counted(left_out)}."
        try:
            rules = Rules(scored, economics)
        except ValueError as error:
            raise InputError(f"{file}: {error}. {summary}") from None
        if not rules.has_deaths and {Rule.NET_BENEFIT, Rule.BREAK_EVEN} & set(by or ()):
            raise InputError(f"{file}: the benefit is in deaths averted, and no vehicle used has died = 1")
        choose: dict[Rule, Callable[[], Choice]] = {
            Rule.UNDER_TRIAGE: lambda: rules.under_triage(under_triage),
            Rule.DISTANCE: lambda: rules.distance(*target),
            Rule.NET_BENEFIT: rules.net_benefit,
            Rule.BREAK_EVEN: rules.break_even,
            Rule.EXPECTED_UNDER_TRIAGE: lambda: rules.expected_under_triage(under_triage),
            Rule.OVER_TRIAGE: lambda: rules.over_triage(over_triage),
        }
        choices = {rule: choose[rule]() for rule in by or Rule}

    if as_json:
        left_out = outside | {"outcome unknown": len(cases) - len(known), "model does not apply": unscored}
        counts = {"vehicles": len(used), "severe": severe, "left_out": left_out}
        chosen = {rule: _as_json(choice) for rule, choice in choices.items()}
        print(json.dumps({"model": name, "policy": whole_policy, **counts, "rules": chosen}))
        return
    print(f"{summary}\n\n{'rule':21}   threshold  {'95% interval':>17}  under-triage  expected  over-triage", end="")
    print("  deaths found  net, $M a year")
    for rule, choice in choices.items():
        figures = _figures(choice.point, choice) if choice.point else ""
        print("  ".join(filter(None, [f"{rule:21}", figures, choice.note])))
    print("\nTriage is by vehicle; deaths and money (United States) by occupant. Confirm the choice on other cases.")


def _as_json(choice: "Choice") -> dict[str, object]:
    point = asdict(choice.point) if choice.point else {"threshold": None}
    return point | {"interval": choice.interval, "expected_under_triage": choice.expected, "note": choice.note}


def _figures(point: "Point", choice: "Choice") -> str:
    found = "-" if point.fatal_occupants_found is None else f"{point.fatal_occupants_found:.1%}"
    net = "-" if point.benefit_usd is None else f"{(point.benefit_usd - point.cost_usd) / 1e6:,.0f}"
    ends = "{:.3g}-{:.3g}".format(*choice.interval) if choice.interval else "-"
    # Down, so that the number as printed still finds the vehicle that set it.
    shown = float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(repr(point.threshold)))
    rates = f"{point.under_triage:12.1%}  {choice.expected:8.1%}  {point.over_triage:11.1%}"
    return f"{shown:10.4g}  {ends:>17}  {rates}  {found:>12}  {net:>14}"


def _economics(settings: list[str]) -> "Economics":
    from aacn_study.benefits.cost_benefit import Economics

    names, values = [each.name for each in fields(Economics)], dict(map(parse_factor, settings))
    for name in values.keys() - names:
        raise InputError(f"--set {name!r}: the factors are {', '.join(names)}")
    return Economics(**values)
