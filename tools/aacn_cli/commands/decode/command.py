"""aacn decode"""

from pathlib import Path
from typing import Annotated

import typer

from aacn_cli.options import Json

app = typer.Typer(
    help="Show what the gateway makes of a device's message.\n\nExample: aacn decode report crash.json",
    no_args_is_help=True,
)


@app.command()
def msd(
    hex_text: Annotated[str, typer.Argument(metavar="HEX", help="An MSD of version 2 or 3, in hex digits.")],
    as_json: Json = False,
) -> None:
    """Read an eCall MSD, as if it had arrived at its own timestamp. Nothing is sent.

    Example: aacn decode msd 03241016014518B34732D0000000000020481000000008A682F40807B98A02D8020080200020
    """
    from aacn_cli.commands.decode import msd_view

    msd_view.show(msd_view.read(hex_text), as_json=as_json)


@app.command()
def teltonika(
    hex_text: Annotated[
        str, typer.Argument(metavar="HEX", help="One or more Codec 8, 8E or 16 frames, in hex digits.")
    ],
    rate_hz: Annotated[
        float | None, typer.Option("--rate", metavar="HZ", help="The trace's sample rate, needed for delta-V.")
    ] = None,
    mounting: Annotated[
        str, typer.Option("--mounting", metavar="AXES", help="The axes that point forward and right, such as +x-y.")
    ] = "",
    as_json: Json = False,
    alarm_button: Annotated[
        bool, typer.Option("--alarm-button", help="The alarm input is an SOS button, as the registry can say.")
    ] = False,
) -> None:
    """Read a Teltonika tracker's frames, and list the calls that they make. Nothing is sent.

    Example: aacn decode teltonika "$(cat teltonika.hex)" --rate 100
    """
    from aacn_cli.commands.decode import teltonika_view

    teltonika_view.show(hex_text, rate_hz=rate_hz, mounting=mounting, as_json=as_json, alarm_button=alarm_button)


@app.command()
def queclink(
    text: Annotated[
        str, typer.Argument(metavar="TEXT", help="One or more @Track messages in ASCII, in single quotes.")
    ],
    as_json: Json = False,
) -> None:
    """Read a Queclink tracker's messages, and list the calls that they make. Nothing is sent.

    Example: aacn decode queclink '+RESP:GTCRA,260301,356307042441013,,00,0,,,,,,,,,,,00,20260301170405,0001$'
    """
    from aacn_cli.commands.decode import queclink_view

    queclink_view.show(text, as_json=as_json)


@app.command()
def traccar(
    event: Annotated[
        str, typer.Argument(metavar="EVENT", help="The JSON that Traccar posts, its file, or - for stdin.")
    ],
    alarm_button: Annotated[
        bool, typer.Option("--alarm-button", help="The tracker's alarm input is an SOS button.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Read an event that Traccar forwards, and show the call that it makes. Nothing is sent.

    Example: aacn decode traccar event.json
    """
    from aacn_cli.commands.decode import traccar_view

    traccar_view.show(event, alarm_button=alarm_button, as_json=as_json)


@app.command()
def report(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CrashReport, as JSON or protobuf.")],
    as_json: Json = False,
) -> None:
    """Read a CrashReport, as if it had been posted over HTTP now. Nothing is sent.

    Example: aacn decode report crash.json
    """
    from aacn_cli.commands.decode import msd_view, report_view

    msd_view.show(report_view.read(file), as_json=as_json)
