"""aacn study benefits"""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any

import typer

from aacn.errors import InputError
from aacn_cli import options

_ESTIMATES = {
    "group_a": "Group A, sent to a trauma centre instead",
    "saved_by_destination": "Saved by the trauma centre",
    "saved_by_notification": "Saved by the earlier call",
    "lives_saved": "Lives saved",
}


def benefits(
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="FACTOR=VALUE", help="Replace a factor. May be repeated.")
    ] = None,
    list_factors: Annotated[
        bool, typer.Option("--factors", help="List the factors with their values, ranges and sources.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Compute the target population, lives saved and cost-benefit of NHTSA's 2019 report.

    Example: aacn study benefits --set fatalities=25000 --set over_triage_usd=10000
    """
    from aacn_study.benefits import FACTORS, adjusted
    from aacn_study.benefits.cost_benefit import TABLE_11

    population, economics = adjusted(dict(map(parse_factor, assignments or [])))
    values = asdict(population) | asdict(economics)
    if list_factors:
        factors = {name: {"value": value, **FACTORS[name].metadata} for name, value in values.items()}
        print(json.dumps(factors) if as_json else "\n".join(_factor_lines(factors)))
        return

    result = {
        "factors": values,
        "group_b": population.group_b,
        **{name: getattr(population, name)._asdict() for name in _ESTIMATES},
        "thresholds": [
            {
                **point._asdict(),
                "benefit_usd": economics.benefit_usd(point.fatal_found),
                "cost_usd": economics.cost_usd(point.specificity),
                "net_usd": economics.net_usd(specificity=point.specificity, fatal_found=point.fatal_found),
            }
            for point in TABLE_11
        ],
    }
    print(json.dumps(result) if as_json else "\n".join(_result_lines(result)))
    if not assignments and not as_json:
        print("\nThe report prints its factors rounded. It has 1,495 to 2,330 in group A, and 360 to 721 lives.")


def parse_factor(assignment: str) -> tuple[str, float]:
    name, _, value = assignment.partition("=")
    try:
        return name.strip().lower().replace("-", "_"), float(value)
    except ValueError:
        raise InputError(f"--set {assignment!r} is not like activation=0.95 or fatalities=25000") from None


def _factor_lines(factors: dict[str, dict[str, Any]]) -> Iterator[str]:
    yield f"{'factor':26} {'value':>10}  {'range':10}  meaning (place in the report)"
    for name, each in factors.items():
        limits = f"{each['minimum']:g} to {each['maximum']:g}"
        yield f"{name:26} {each['value']:>10.9g}  {limits:10}  {each['meaning']}"


def _result_lines(result: dict[str, Any]) -> Iterator[str]:
    yield f"{'Deaths a year in light vehicles':42}{result['factors']['fatalities']:,.0f}"
    yield f"{'Group B, helped by an earlier call':42}{result['group_b']:,.0f}"
    for name, label in _ESTIMATES.items():
        yield f"{label:42}{result[name]['low']:,.0f} to {result[name]['high']:,.0f}"

    lives, rows = result["factors"]["lives_saved"], result["thresholds"]
    yield f"\nMillions of dollars a year, for {lives:,.0f} lives at most and the rates of NHTSA's Table 11"
    yield "threshold  specificity  fatal found    benefit       cost        net"
    for row in rows:
        millions = "".join(f"{row[name] / 1e6:>11,.1f}" for name in ("benefit_usd", "cost_usd", "net_usd"))
        yield f"{row['threshold']:>9.3f}{row['specificity']:>13.1%}{row['fatal_found']:>13.1%}{millions}"
    if paying := [row for row in rows if row["net_usd"] > 0]:
        best = max(paying, key=lambda row: row["net_usd"])["threshold"]
        yield f"The net benefit is largest at {best:g}. The lowest threshold with one is {paying[0]['threshold']:g}."
    else:
        yield "Benefits exceed costs at none of these thresholds."
