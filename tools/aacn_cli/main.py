"""The aacn command."""

import io
import os
import sys
from typing import Annotated

import typer

from aacn.errors import InputError, UnavailableError
from aacn_cli import overview
from aacn_cli.commands import (
    backup,
    bench,
    canary,
    certs,
    decode,
    demo,
    doctor,
    fleet,
    models,
    node,
    outcomes,
    psap,
    pulse,
    rejected,
    replay,
    rf,
    samples,
    score,
    serve,
    simulate,
    status,
    study,
    up,
    users,
    vehicle,
    vehicles,
)
from aacn_cli.terminal.help_page import lay_out_help
from aacn_cli.terminal.notices import showing_notices

app = typer.Typer(
    help=overview.INTRODUCTION,
    no_args_is_help=True,
    context_settings={"help_option_names": ["--help", "-h"]},
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"aacn {version('aacn')}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    context.with_resource(showing_notices())


app.command()(demo.demo)
app.command()(samples.samples)
app.command()(doctor.doctor)
app.command()(up.up)
app.command()(serve.serve)
app.command()(node.node)
app.command()(status.status)
app.command()(rejected.rejected)
app.command()(backup.backup)
app.command()(backup.restore)
app.command()(backup.restored)
app.command()(canary.canary)
app.command()(fleet.fleet)
app.command()(vehicle.vehicle)
app.command()(bench.bench)
app.command()(score.score)
app.command()(models.models)
app.command()(replay.replay)
app.command()(simulate.simulate)
app.command()(pulse.pulse)
app.add_typer(study.app, name="study")
app.add_typer(outcomes.app, name="outcomes")
app.add_typer(decode.app, name="decode")
app.add_typer(vehicles.app, name="vehicles")
app.add_typer(rf.app, name="rf")
app.add_typer(psap.app, name="psap")
app.add_typer(users.app, name="users")
app.add_typer(certs.app, name="certs")
lay_out_help(app, overview.SECTIONS)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may hold what the terminal's encoding lacks
    try:
        app()
    except (InputError, UnavailableError) as error:
        print(f"aacn: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as head, has had enough. Python's own last flush must not complain either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
