"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Config = Annotated[
    Path | None, typer.Option("--config", envvar="AACN_CONFIG", metavar="FILE", help="A TOML file of settings.")
]
