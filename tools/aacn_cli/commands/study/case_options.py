"""Options that choose and weigh a study's cases."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError, InputNotice

if TYPE_CHECKING:
    from aacn_study.labelled import LabelledCase
    from aacn_study.population import Population

Years = Annotated[str | None, typer.Option("--years", metavar="A-B", help="Only these case years, such as 2004-2010.")]
Unweighted = Annotated[bool, typer.Option("--unweighted", help="Ignore the column weight.")]
MaxWeight = Annotated[
    float | None,
    typer.Option("--max-weight", metavar="W", help="Leave out vehicles with a larger weight. NHTSA's cap is 5000."),
]
LightSince = Annotated[
    int | None,
    typer.Option(
        "--light-since",
        metavar="YEAR",
        min=1900,
        max=2200,
        help="Only cars, utility vehicles, vans and pickups of this model year or later.",
    ),
]
Measured = Annotated[bool, typer.Option("--measured", help="Only vehicles with a delta-V or a rollover.")]
WholePolicy = Annotated[
    bool, typer.Option("--policy", help="Take the triage policy of the settings, with its rules and raising models.")
]


def population(max_weight: float | None, light_since: int | None = None, measured: bool = False) -> "Population":
    from aacn_study.population import Population

    if max_weight is not None and not max_weight > 0:
        raise InputError(f"--max-weight {max_weight:g} is not above 0")
    return Population(max_weight, light_since, measured)


def check_share(flag: str, value: float) -> None:
    if not 0 <= value < 1:
        raise InputError(f"{flag} {value:g} is not a share from 0 to under 1; write 5% as 0.05")


def parse_years(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{4})(?:\s*[-\N{EN DASH}]\s*(\d{4}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--years {text!r} is neither a year nor a rising range, such as 2011-2012")
    return int(match[1]), int(match[2] or match[1])


def chosen_cases(
    file: Path,
    years: str | None,
    unweighted: bool,
    encoding: str | None,
    decimal: str | None,
    max_weight: float | None = None,
    columns: list[str] | None = None,
) -> list["LabelledCase"]:
    from aacn_study.labelled import read_labelled

    if years is not None:
        parse_years(years)  # before the wait for a large table
    wanted = population(max_weight)
    every = read_labelled(file, encoding=encoding, decimal=decimal, columns=columns)
    cases, left_out = narrowed(file, every, years, unweighted, wanted)
    if left_out:
        warnings.warn(f"{file}: left out {counted(left_out)}", InputNotice, stacklevel=2)
    return cases


def narrowed(
    file: Path, cases: list["LabelledCase"], years: str | None, unweighted: bool, wanted: "Population"
) -> tuple[list["LabelledCase"], dict[str, int]]:
    """The cases that the options choose, and how many of those years were left out for each reason."""
    if years is not None:
        first, last = parse_years(years)
        cases = [case for case in cases if case.year and first <= case.year <= last]
        if not cases:
            raise InputError(f"{file}: no vehicle has a year within --years {first}-{last}")
    cases, left_out = wanted.among(cases)
    if left_out and not cases:
        raise InputError(f"{file}: no vehicle is left. Left out: {counted(left_out)}")
    return [replace(case, weight=1.0) for case in cases] if unweighted else cases, left_out


def counted(left_out: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
