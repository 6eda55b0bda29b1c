"""aacn up"""

from typing import Annotated

import typer

from aacn_cli import options


def up(
    data: options.Data = options.DEFAULT_DATA,
    psap: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="The only PSAP, a webhook or sip:, for tests and live calls. Default: a simulated one."
        ),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Existing brokers, separated by commas, or the one to start: `mosquitto` or `amqtt`. "
            "Default: Mosquitto if it is installed, since it is faster.",
        ),
    ] = None,
    log: options.Log = None,
    redis: Annotated[
        str | None, typer.Option(metavar="URL", help="An existing Redis. Default: a Valkey in DIR.")
    ] = None,
    free_ports: Annotated[bool, typer.Option("--free-ports", help="Use any free ports, not the usual ones.")] = False,
    config: options.Config = None,
    json: options.Json = False,
) -> None:
    """Run the whole stack on loopback until Ctrl-C. When it is ready, DIR/endpoints.json says where everything is.

    Example: aacn up

    Example: aacn up --psap http://127.0.0.1:9000/webhook
    """
    import asyncio

    from aacn_cli.stack import StackOptions
    from aacn_cli.stack.foreground import run_in_foreground

    asyncio.run(
        run_in_foreground(
            StackOptions(
                data,
                psap,
                free_ports,
                config,
                "auto" if mqtt is None else mqtt,
                log,
                redis,
                scenarios=True,
                crash_tests=True,
                routed=True,
                voice=True,
            ),
            as_json=json,
        )
    )
