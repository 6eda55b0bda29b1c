"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Config = Annotated[
    Path | None, typer.Option("--config", envvar="AACN_CONFIG", metavar="FILE", help="A TOML file of settings.")
]
CaseTable = Annotated[
    Path, typer.Argument(metavar="FILE", help="A case table, one row an occupant: CSV or xlsx, up to 256 MiB.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADER",
        help="Read the column HEADER as ROLE, or leave it out with ignore=HEADER. May be repeated.",
    ),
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
Threshold = Annotated[
    str | None,
    typer.Option(
        "--threshold",
        metavar="T",
        help="The probability from which severity is high: 0 to 1, or cdc, net-benefit, report-2019 or break-even. "
        "It is for nhtsa, unless --model or the setting triage_model names another. Default: the model's own.",
    ),
]
SensorsOnly = Annotated[
    bool, typer.Option("--sensors-only", help="Ignore what a vehicle cannot sense: age, sex, ejection and no_answer.")
]
Timeout = Annotated[
    float,
    typer.Option("--timeout", metavar="S", min=0.001, max=3600, help="Give up once nothing has moved for this long."),
]


def parsed_threshold(text: str | None) -> float | None:
    from aacn.injury.presets import parse_threshold

    try:
        return None if text is None else parse_threshold(text)
    except ValueError as error:
        raise InputError(f"--threshold {text!r} {error}") from None
