"""aacn decode"""

from typing import Annotated

import typer

from aacn_cli.options import Json

app = typer.Typer(
    help="Show what the gateway makes of a device's message. Example: aacn decode msd HEX", no_args_is_help=True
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
    hex_text: Annotated[str, typer.Argument(metavar="HEX", help="One or more Codec 8 or 8E frames, in hex digits.")],
    rate_hz: Annotated[
        float | None, typer.Option("--rate", metavar="HZ", help="The trace's sample rate, needed for delta-V.")
    ] = None,
    mounting: Annotated[
        str, typer.Option("--mounting", metavar="AXES", help="The axes that point forward and right, such as +x-y.")
    ] = "",
    as_json: Json = False,
) -> None:
    """Read a Teltonika tracker's frames, and list the calls that they make. Nothing is sent.

    Example: aacn decode teltonika HEX --rate 100
    """
    from aacn_cli.commands.decode import teltonika_view

    teltonika_view.show(hex_text, rate_hz=rate_hz, mounting=mounting, as_json=as_json)
