"""aacn study survival"""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options

_LABELS = {"none": "no treatment", "trauma_center": "trauma centre", "hospital": "hospital"}


def survival(
    file: options.CaseTable,
    deaths_only: Annotated[
        bool, typer.Option("--deaths-only", help="Fit the Cox model to those who died, leaving out survivors.")
    ] = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Compare survival by facility: weighted Kaplan-Meier curves and the Cox model of NHTSA's 2019 report.

    Needs the columns died, hours_to_death and facility; for the Cox model also belted, age and delta-V.

    Example: aacn study survival cases.csv
    """
    from rich.console import Console

    with Console(stderr=True).status("Reading") as status:
        with needs_extra("study"):
            from aacn_study.labelled import read_labelled
            from aacn_study.survival import cox_model, follow_up, kaplan_meier
            from aacn_study.survival.cox import NotEstimableError

        patients, left_out = follow_up(read_labelled(file, encoding=encoding, decimal=decimal, columns=columns))
        status.update("Fitting")
        curves = kaplan_meier(patients)
        if not curves:
            raise InputError(
                f"{file}: no death within 30 days to study: that takes a row with died, hours_to_death "
                f"and a facility of {', '.join(_LABELS)}"
            )
        result: dict[str, Any] = {
            "occupants": len(patients),
            "left_out": dict(left_out),
            "kaplan_meier": {facility: curve._asdict() for facility, curve in curves.items()},
        }
        try:
            model = cox_model([each for each in patients if each.died or not deaths_only])
            result["cox"] = model._asdict() | {"hazard_ratios": [each._asdict() for each in model.hazard_ratios]}
        except NotEstimableError as error:
            result |= {"cox": None, "cox_not_fitted": str(error)}
    print(json.dumps(result) if as_json else "\n".join([*_curve_lines(result), *_cox_lines(result)]))


def _curve_lines(result: dict[str, Any]) -> Iterator[str]:
    yield f"{result['occupants']:,} occupants followed for 30 days"
    for cause, count in result["left_out"].items():
        yield f"{count:,} left out: {cause}"

    curves = result["kaplan_meier"]
    hours = next(iter(curves.values()))["alive"]
    yield "\nKaplan-Meier: of those who died, the weighted share still alive"
    yield f"{'facility':24}{'deaths':>8}" + "".join(f"{at:>6} h" for at in hours)
    for facility, curve in curves.items():
        shares = "".join(f"{share:>8.3f}" for share in curve["alive"].values())
        yield f"{_LABELS[facility]:24}{curve['deaths']:>8,}{shares}"
    if curves.keys() >= {"hospital", "trauma_center"}:
        hospital, centre = curves["hospital"]["alive"], curves["trauma_center"]["alive"]
        ratios = (f"{hospital[at] / centre[at]:.3f}" if centre[at] else "-" for at in hours)
        yield f"{'hospital / trauma centre':32}" + "".join(f"{ratio:>8}" for ratio in ratios)


def _cox_lines(result: dict[str, Any]) -> Iterator[str]:
    cox = result["cox"]
    if cox is None:
        yield f"\nNo Cox model: {result['cox_not_fitted']}."
        return
    yield f"\nCox model: {cox['occupants']:,} occupants with belt use, age and delta-V; {cox['deaths']:,} died"
    yield f"{'factor':36}{'hazard ratio':>12}{'95% interval':>20}{'p':>8}{'report':>8}"
    for each in cox["hazard_ratios"]:
        interval = f"{each['low']:.2f} to {each['high']:.2f}"
        p_value = f"{each['p_value']:.3f}" if each["p_value"] >= 0.001 else "<0.001"
        yield f"{each['factor']:36}{each['ratio']:>12.3f}{interval:>20}{p_value:>8}{each['published']:>8.3f}"
    for name in cox["constant_factors"]:
        yield f"Left out, as it is the same for everybody: {name}"
    yield f"\nWeighted, with errors clustered by {cox['psus']:,} sampling units and no strata."
    yield "The worst hurt are sent to trauma centres, so these ratios do not measure the effect of care."
