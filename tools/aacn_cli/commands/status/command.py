"""aacn status"""

from typing import Annotated

import typer

from aacn_cli import options


def status(
    urls: Annotated[
        list[str] | None,
        typer.Argument(metavar="[URL]...", help="The services' admin addresses. Default: the stack in --data."),
    ] = None,
    data: options.Data = options.DEFAULT_DATA,
    as_json: options.Json = False,
) -> None:
    """Show each service, its lag, and the oldest undelivered call. Exits 1 unless all are ready.

    Example: aacn status --data .aacn
    """
    import asyncio
    import json
    from dataclasses import asdict

    from aacn_cli.commands.status import health
    from aacn_cli.running_stack import admin_urls

    report = asyncio.run(health.examine({url: url for url in urls} if urls else admin_urls(data)))
    if as_json:
        print(json.dumps(asdict(report)))
    else:
        health.show(report)
    if any(service.state != "ready" for service in report.services):
        raise typer.Exit(1)
