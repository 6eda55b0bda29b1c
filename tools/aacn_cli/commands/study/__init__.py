"""aacn study"""

import typer

app = typer.Typer(
    help="Fit and check injury models, and repeat the papers' studies. Example: aacn study evaluate cases.csv",
    no_args_is_help=True,
)
