"""Options that choose and weigh a study's cases."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import InputError

if TYPE_CHECKING:
    from aacn_study.labelled import LabelledCase

Years = Annotated[str | None, typer.Option("--years", metavar="A-B", help="Only these case years, such as 2004-2010.")]
Unweighted = Annotated[bool, typer.Option("--unweighted", help="Ignore the column weight.")]


def check_share(flag: str, value: float) -> None:
    if not 0 <= value < 1:
        raise InputError(f"{flag} {value:g} is not a share from 0 to under 1; write 5% as 0.05")


def parse_years(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{4})(?:\s*[-\N{EN DASH}]\s*(\d{4}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--years {text!r} is neither a year nor a rising range, such as 2011-2012")
    return int(match[1]), int(match[2] or match[1])


def chosen_cases(
    file: Path, years: str | None, unweighted: bool, encoding: str | None, decimal: str | None
) -> list["LabelledCase"]:
    from aacn_study.labelled import read_labelled

    span = None if years is None else parse_years(years)
    cases = read_labelled(file, encoding=encoding, decimal=decimal)
    if span:
        cases = [case for case in cases if case.year and span[0] <= case.year <= span[1]]
        if not cases:
            raise InputError(f"{file}: no vehicle has a year within --years {span[0]}-{span[1]}")
    return [replace(case, weight=1.0) for case in cases] if unweighted else cases
