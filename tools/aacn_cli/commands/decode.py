"""aacn decode"""

import typer

app = typer.Typer(
    help="Show what the gateway makes of a device's message. Example: aacn decode msd HEX", no_args_is_help=True
)
