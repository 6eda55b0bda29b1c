"""aacn study fit"""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aacn.errors import InputError
from aacn.runtime.extras import needs_extra
from aacn_cli import options
from aacn_cli.commands.study import case_options
from aacn_cli.output_file import check_output
from aacn_cli.terminal import printable

if TYPE_CHECKING:
    from aacn.injury.model_file import ModelFile
    from aacn_study.fit import Fit


class Level(StrEnum):
    VEHICLE = "vehicle"
    OCCUPANT = "occupant"


class Link(StrEnum):
    LOGIT = "logit"
    PROBIT = "probit"
    CLOGLOG = "cloglog"


def fit(
    file: options.CaseTable,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a model file, and name the model after it.")
    ] = None,
    term: Annotated[
        list[str] | None,
        typer.Option(
            "--term", metavar="TERM", help="Such as 'ln(delta_v_kmh)' or impact=near. Repeat; an intercept is added."
        ),
    ] = None,
    like: Annotated[
        str | None, typer.Option(metavar="NAME", help="Refit this model's terms, in its scope. Default: nhtsa.")
    ] = None,
    level: Annotated[Level | None, typer.Option(help="Whose injury to predict. Default: as --like.")] = None,
    link: Annotated[Link | None, typer.Option(help="Default: as --like.")] = None,
    folds: Annotated[int, typer.Option(min=0, max=50, help="Of the cross-validation by PSU; 0 for none.")] = 5,
    backward: Annotated[
        float | None, typer.Option(metavar="P", help="Remove the weakest term until every p-value is below P.")
    ] = None,
    under_triage: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of severe vehicles that the stored threshold may miss.")
    ] = 0.05,
    years: case_options.Years = None,
    unweighted: case_options.Unweighted = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    max_weight: case_options.MaxWeight = None,
    columns: options.Columns = None,
) -> None:
    """Fit an injury model to a case table with outcomes (iss, died), and write a file that the scorer loads.

    Example: aacn study fit cases.csv --term 'ln(delta_v_kmh)' --term belted --link probit --out fitted.json
    """
    from aacn.injury.catalogue import save_model
    from aacn_cli.terminal.progress import counting

    with needs_extra("study"):
        from aacn_study.fit import fit_model
        from aacn_study.fit.regression import CannotFitError

    case_options.check_share("--under-triage", under_triage)
    if backward is not None and not 0 < backward < 1:
        raise InputError(f"--backward {backward:g} is not a p-value between 0 and 1, such as 0.1")
    if folds == 1:
        raise InputError("--folds 1 leaves nothing to fit; give 2 or more, or 0 for no cross-validation")
    check_output("--out", out, file)
    name = re.sub(r"[^A-Za-z0-9_.-]", "-", out.stem if out else "")[:64] or "fitted"
    form = _form(term, like, {"name": name, "level": level and level.value, "link": link and link.value})

    with counting("Fitting, round", total=folds + 1) as done:
        cases = case_options.chosen_cases(file, years, unweighted, encoding, decimal, max_weight, columns)
        try:
            result = fit_model(
                form, cases, folds=folds, keep_below_p=backward, under_triage=under_triage, on_progress=done
            )
        except CannotFitError as error:
            raise InputError(f"{file}: {error}") from None
    if out:
        save_model(result.file, out)
    if as_json:
        print(json.dumps(_as_json(result, folds)))
        return
    print("\n".join(map(printable, _lines(result, folds))))
    print(f"Wrote {printable(str(out))}" if out else "Add --out FILE to write the model file.")


def _form(terms: list[str] | None, like: str | None, chosen: dict[str, str | None]) -> "ModelFile":
    from pydantic import ValidationError

    from aacn.injury.catalogue import load_model
    from aacn_study.fit import with_terms

    if terms and like:
        raise InputError("give either --term or --like")
    form = load_model(like or "nhtsa").file.model_copy(update={key: value for key, value in chosen.items() if value})
    try:
        return with_terms(form, terms) if terms else form
    except ValidationError as error:
        raise InputError(f"--term: {error.errors()[0]['msg']}") from None
    except ValueError as error:
        raise InputError(f"--term: {error}") from None


def _as_json(result: "Fit", folds: int) -> dict[str, Any]:
    equations = [
        {
            "when": equation.when,
            "terms": [each._asdict() for each in regression.estimates],
            "removed": [each._asdict() for each in regression.removed],
        }
        for equation, regression in zip(result.file.equations, result.regressions, strict=True)
    ]
    counts = {"rows": result.rows, "severe": result.severe, "psus": result.psus, "left_out": result.left_out}
    model = result.file.model_dump(include={"level", "link", "threshold"})
    return model | counts | {"equations": equations, "folds": folds, "accuracy": asdict(result.accuracy)}


def _lines(result: "Fit", folds: int) -> Iterator[str]:
    file, accuracy = result.file, result.accuracy
    yield f"{result.rows:,} {file.level}s, {result.severe:,} severe, in {result.psus:,} PSUs. Link: {file.link}."
    for reason, count in result.left_out.most_common():
        yield f"Left out {count:,}: {reason}"
    for equation, regression in zip(file.equations, result.regressions, strict=True):
        yield ""
        if equation.when:
            yield f"Where {' and '.join(equation.when)}"
        width = max(map(len, ["term", *equation.terms]))
        yield f"{'term':{width}}  coefficient  std. error        p"
        for each in regression.estimates:
            p = "<0.0001" if each.p_value < 1e-4 else f"{each.p_value:.4f}"
            yield f"{each.term:{width}}  {each.coefficient:11.4f}  {each.standard_error:10.4f}  {p:>7}"
        for each in regression.removed:
            yield f"Removed {each.term} at p = {each.p_value:.3f}"
    yield ""
    yield (
        f"By vehicle, out of sample in {folds} folds by PSU:"
        if folds
        else "By vehicle, on the fitted cases, so flattering:"
    )
    yield "AUC {:.3f} (95%: {:.3f} to {:.3f})".format(accuracy.auc, *accuracy.auc_interval)
    yield (
        f"Threshold {file.threshold:.3g}, chosen on these predictions: "
        f"under-triage {accuracy.under_triage:.1%}, over-triage {accuracy.over_triage:.1%}"
    )
