"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Config = Annotated[
    Path | None, typer.Option("--config", envvar="AACN_CONFIG", metavar="FILE", help="A TOML file of settings.")
]
CaseTable = Annotated[
    Path, typer.Argument(metavar="FILE", help="A case table, one row an occupant: CSV or xlsx, up to 256 MiB.")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The file's code page, such as cp1252, if in doubt.")
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The file's decimal mark, '.' or ',', if in doubt.")
]
Data = Annotated[Path, typer.Option("--data", metavar="DIR", help="The embedded stack's folder of calls and logs.")]
DEFAULT_DATA = Path(".aacn")
Log = Annotated[
    str | None, typer.Option("--log", metavar="URL", help="An existing log, kafka:// or redis://. Default: in Redis.")
]
