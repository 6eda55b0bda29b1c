"""aacn study"""

import typer

from aacn_cli.commands.study import (
    benefits,
    evaluate,
    fit,
    fit_occupant,
    fit_pediatric,
    recorder,
    survival,
    target_injuries,
    threshold,
)

app = typer.Typer(
    help="Fit and check injury models, and repeat the papers' studies.\n\nExample: aacn study evaluate cases.csv",
    no_args_is_help=True,
)
app.command()(evaluate.evaluate)
app.command()(fit_pediatric.fit_pediatric)
app.command()(target_injuries.target_injuries)
app.command()(benefits.benefits)
app.command()(survival.survival)
app.command()(fit.fit)
app.command()(threshold.threshold)
app.command()(recorder.recorder)
app.command()(fit_occupant.fit_occupant)
