"""aacn psap"""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from aacn_cli import options

app = typer.Typer(
    help="Check the directory, test a PSAP, and see to undelivered calls.\n\nExample: aacn psap check psaps.geojson",
    no_args_is_help=True,
)

_HELP = "A GeoJSON directory. Default: the setting psap_directory."


@app.command()
def check(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help=_HELP)] = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Check a directory as the bridge would read it. Nobody is called.

    Example: aacn psap check psaps.geojson
    """
    from aacn_cli.commands.psap import routing_report

    summary = routing_report.summarise(routing_report.load(file, config)[0])
    print(json.dumps(summary) if as_json else routing_report.summary_text(summary))


def degrees(text: str) -> float:
    """Maps copy a position with a comma after the latitude."""
    return float(text.removesuffix(","))


# Unknown options pass, so that a western longitude can be written with its minus.
@app.command(context_settings={"ignore_unknown_options": True})
def route(
    latitude: Annotated[float, typer.Argument(metavar="LAT", parser=degrees, help="Degrees north.")],
    longitude: Annotated[float, typer.Argument(metavar="LON", parser=degrees, help="Degrees east.")],
    directory: Annotated[Path | None, typer.Option(metavar="FILE", help=_HELP)] = None,
    test: Annotated[bool, typer.Option("--test", help="Route a test call.")] = False,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Explain who would be called for a position, and in what order. It asks the LoST server, if one is set.

    Example: aacn psap route 47.6062 -122.3321 --directory psaps.geojson
    """
    import asyncio

    from aacn_cli.commands.psap import routing_report

    explanation = asyncio.run(
        routing_report.explain(*routing_report.load(directory, config), latitude, longitude, test)
    )
    print(json.dumps(explanation) if as_json else routing_report.explanation_text(explanation))


@app.command("test")
def place_test_call(
    name: Annotated[
        str,
        typer.Argument(
            metavar="ID_OR_URL", help="The id of a PSAP that accepts tests, or a sip:, sips:, https:// or http:// URL."
        ),
    ],
    directory: Annotated[Path | None, typer.Option(metavar="FILE", help=_HELP)] = None,
    channel: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Which of the PSAP's channels. Default: the first that is not tel:."),
    ] = None,
    position: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Of the made-up crash. Default: in the PSAP's area, or else at sea."),
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="S", help="Hang up after this many seconds, up to 3600.")] = 180,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Place one test call, and say what the PSAP takes and what to put in the directory.

    It needs no running stack. It exits 0 only if the call was delivered. The examples call `aacn psap simulate`.

    Example: aacn psap test sip:psap@127.0.0.1:5060

    Example: aacn psap test lab --directory psaps.geojson
    """
    import asyncio
    from dataclasses import replace

    from aacn.runtime.settings import load_settings
    from aacn_cli.commands.psap.trial import run, target

    if not 0 < timeout <= 3600:
        raise typer.BadParameter("it must be above 0 and at most 3600", param_hint="--timeout")
    settings = load_settings(config)
    chosen = target.choose(name, directory, settings.psap_directory, channel)
    if position is not None:
        chosen = replace(chosen, position=target.position_from(position))
    raise typer.Exit(asyncio.run(run.run(chosen, settings, timeout, as_json=as_json)))


@app.command()
def simulate(
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="For the webhook and LoST.")] = "127.0.0.1:9100",
    sip: Annotated[str, typer.Option(metavar="HOST:PORT", help="For SIP, over UDP and TCP.")] = "127.0.0.1:5060",
    behaviour: Annotated[
        Literal[
            "normal",
            "slow",
            "busy",
            "legacy",
            "hanging",
            "dead",
            "unavailable",
            "ringing",
            "queued",
            "refuses-data",
            "ignores-data",
            "deaf",
            "hold",
            "g729",
            "video",
            "early-sdp",
            "redirect",
            "transfer",
            "refuses-updates",
            "other-port",
            "hangs-up",
        ],
        typer.Option(help="How it takes calls."),
    ] = "normal",
    as_json: options.Json = False,
) -> None:
    """Be a PSAP, and print each call. Port 0 takes a free one.

    Example: aacn psap simulate --behaviour slow
    """
    import asyncio

    from aacn_cli.commands.psap import simulated_psap

    asyncio.run(simulated_psap.run(listen, sip, behaviour, as_json=as_json))


@app.command()
def tasks(
    data: options.Data = options.DEFAULT_DATA, config: options.Config = None, as_json: options.Json = False
) -> None:
    """List the undelivered calls, with number and script where a PSAP must be telephoned.

    Example: aacn psap tasks
    """
    import asyncio

    from google.protobuf.json_format import MessageToJson

    from aacn_cli.commands.psap import undelivered
    from aacn_cli.running_stack import stack_settings

    waiting = asyncio.run(undelivered.fetch(stack_settings(data, config)))
    print(MessageToJson(waiting, indent=None) if as_json else undelivered.as_text(waiting))


@app.command()
def confirm(
    incident: Annotated[str, typer.Argument(help="The incident's id, as `aacn psap tasks` shows it.")],
    revision: Annotated[int, typer.Argument(min=1, max=2**32 - 1, help="The revision whose script was read.")],
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
    psap: Annotated[
        str | None, typer.Option(metavar="ID", help="The PSAP that was told. Default: every PSAP of the tasks.")
    ] = None,
) -> None:
    """Confirm that a PSAP was told by telephone. Only then does the call count as delivered.

    Example: aacn psap confirm INCIDENT 1 --psap harbour
    """
    import asyncio

    from aacn_cli.commands.psap import undelivered
    from aacn_cli.running_stack import stack_settings

    if psap == "":  # as from a shell variable that is not set, which must not confirm them all
        raise typer.BadParameter("it needs a PSAP's id, as `aacn psap tasks` shows it", param_hint="--psap")
    asyncio.run(undelivered.confirm(stack_settings(data, config), incident, revision, psap or ""))
    confirmed = {"incident_id": incident, "revision": revision} | ({"psap_id": psap} if psap else {})
    print(json.dumps(confirmed) if as_json else "Confirmed.")
