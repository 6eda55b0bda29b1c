"""aacn study fit-pediatric"""

import json
from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.commands.study.case_options import check_share
from aacn_cli.output_file import check_output


def fit_pediatric(
    file: options.CaseTable,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the model file.")],
    under_triage: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of severely injured children that a cut-off may miss.")
    ] = 0.05,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Fit Weaver's model for children, and set its cross-validated triage rates beside the paper's.

    Example: aacn study fit-pediatric cases.csv --out pediatric.json
    """
    from rich.console import Console

    from aacn.injury.catalogue import save_model

    with needs_extra("study"):
        from aacn_study import pediatric
        from aacn_study.labelled import read_labelled

    check_share("--under-triage", under_triage)
    check_output("--out", out, file)
    with Console(stderr=True).status("Reading") as status:
        cases = read_labelled(file, encoding=encoding, decimal=decimal, columns=columns)
        status.update("Fitting")
        try:
            model, rates = pediatric.fit_pediatric(cases, under_triage)
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
    save_model(model, out)

    if as_json:
        print(json.dumps({"modes": [each._asdict() for each in rates]}))
        return
    print(f"Under-triage / over-triage, in up to {pediatric.FOLDS} folds by PSU; each fold chooses its own cut-offs.\n")
    print(f"{'mode':8}  children  severe  cut-off  {'by count':>15}  {'paper, by count':>15}  {'survey-weighted':>15}")
    for each in rates:
        print(
            f"{each.mode:8}  {each.children:8,}  {each.severe:6,}  {each.cut_off:7.3%}"
            f"  {each.under_triage:6.1%} / {each.over_triage:6.1%}"
            f"  {each.paper_under_triage:6.1%} / {each.paper_over_triage:6.1%}"
            f"  {each.weighted_under_triage:6.1%} / {each.weighted_over_triage:6.1%}"
        )
    print(f"\nThe paper's rates are on the cases that it was tuned to. Wrote {out}")
