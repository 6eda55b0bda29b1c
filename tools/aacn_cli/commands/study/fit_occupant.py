"""aacn study fit-occupant"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.output_file import check_output

if TYPE_CHECKING:
    from aacn_study.evaluation import Evaluation


def fit_occupant(
    file: options.CaseTable,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the model file.")],
    cohort: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The vehicles on which to choose and judge, if not all those of FILE."),
    ] = None,
    held_out_from: Annotated[
        int, typer.Option(metavar="YEAR", help="Cases of this year and later only confirm the finished model.")
    ] = 2011,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Fit the occupant model, and print its cross-validated and held-out accuracy beside NHTSA's.

    Example: aacn study fit-occupant cases.csv --out occupant.json
    """
    from rich.console import Console

    from aacn.injury.catalogue import save_model

    with needs_extra("study"):
        from aacn_study import occupant
        from aacn_study.labelled import read_labelled

    check_output("--out", out, file, cohort)
    with Console(stderr=True).status("Reading") as status:
        cases = read_labelled(file, encoding=encoding, decimal=decimal, columns=columns)
        judged = read_labelled(cohort, encoding=encoding, decimal=decimal, columns=columns) if cohort else cases
        try:
            study = occupant.fit_occupant(cases, judged, held_out_from, status.update)
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
    save_model(study.model, out)

    if as_json:
        parts = {"cross_validated": study.cross_validated, "held_out": study.held_out}
        figures = {name: [_figures(each) for each in part] for name, part in parts.items()}
        print(json.dumps({"choice": study.choice._asdict(), **figures}))
        return
    terms, penalty, quantile = study.choice
    print(f"Terms: {terms}. Penalty: {penalty:g}. Weights trimmed at their {quantile:g} quantile.")
    _print_table(
        f"In {occupant.FOLDS} folds by PSU, which also chose the settings and thresholds", study.cross_validated
    )
    if study.held_out:
        _print_table(f"Held out, from {held_out_from}", study.held_out)
    else:
        print(f"\nNot confirmed: that needs both severe and other vehicles from {held_out_from} on.")
    print(f"\nShares are survey-weighted. Wrote {out}")


def _figures(result: "Evaluation") -> dict[str, Any]:
    return {
        "model": result.model,
        "thresholds": result.thresholds,
        **asdict(result.overall),
        "auc_interval": result.auc_interval,
        "calibration": asdict(result.calibration),
        "bands": [asdict(band) for band in result.bands],
    }


def _print_table(title: str, results: list["Evaluation"]) -> None:
    print(f"\n{title}: {results[0].overall.vehicles:,} vehicles, {results[0].overall.severe:,} severe")
    print(f"{'model':22}  {'AUC (95%)':19}  threshold  under-triage  over-triage  predicted  observed")
    for each in results:
        auc = "-" if each.overall.auc is None else f"{each.overall.auc:.3f}"
        interval = " ({:.3f}-{:.3f})".format(*each.auc_interval) if each.auc_interval else ""
        thresholds = "/".join(f"{threshold:.3%}" for threshold in each.thresholds)
        print(
            f"{each.model:22}  {auc + interval:19}  {thresholds:>9}"
            f"  {_share(each.overall.under_triage, 1):>12}  {_share(each.overall.over_triage, 1):>11}"
            f"  {_share(each.calibration.predicted, 2):>9}  {_share(each.calibration.observed, 2):>8}"
        )


def _share(value: float | None, places: int) -> str:
    return "-" if value is None else f"{value:.{places}%}"
