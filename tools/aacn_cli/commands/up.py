"""aacn up"""

from pathlib import Path
from typing import Annotated

import typer

from aacn_cli import options


def up(
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where calls and logs are kept.")] = Path(".aacn"),
    psap: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The only PSAP, for tests and live calls alike. Default: a simulated one."),
    ] = None,
    free_ports: Annotated[bool, typer.Option("--free-ports", help="Use any free ports, not 1883 and 8080.")] = False,
    config: options.Config = None,
    json: options.Json = False,
) -> None:
    """Run the whole stack on loopback until Ctrl-C. When it is ready, DIR/endpoints.json says where everything is.

    Example: aacn up --psap http://127.0.0.1:9000/webhook
    """
    import asyncio

    from aacn_cli.stack import StackOptions
    from aacn_cli.stack.foreground import run_in_foreground

    asyncio.run(run_in_foreground(StackOptions(data, psap, free_ports, config), as_json=json))
