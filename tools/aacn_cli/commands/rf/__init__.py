"""aacn rf"""

import typer

from aacn_cli.commands.rf import assess, stream

app = typer.Typer(
    help="Judge a crash test's RF detector traces.\n\nExample: aacn rf assess trace.csv", no_args_is_help=True
)
app.command()(assess.assess)
app.command()(stream.stream)
