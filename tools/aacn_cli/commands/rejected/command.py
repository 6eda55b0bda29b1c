"""aacn rejected"""

from pathlib import Path
from typing import Annotated

import typer

from aacn.errors import InputError
from aacn_cli import options


def rejected(
    resubmit: Annotated[
        str | None, typer.Option(metavar="ID", help="Put this message back on its way. Repeating that is harmless.")
    ] = None,
    payload: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --resubmit: a corrected copy to send in its place.")
    ] = None,
    save: Annotated[
        tuple[str, Path] | None, typer.Option(metavar="ID FILE", help="Write this message's bytes to a new file.")
    ] = None,
    data: options.Data = options.DEFAULT_DATA,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """List the messages that could not be used, or re-submit one. It asks the stack in --data, or AACN_REDIS_URL.

    The list gives each message's ID.

    Example: aacn rejected

    Example: aacn rejected --save ID rejected.json

    Example: aacn rejected --resubmit ID --payload crash.json
    """
    import asyncio
    import json

    from aacn_cli.commands.rejected import rejections
    from aacn_cli.running_stack import stack_settings

    if payload and not resubmit:
        raise InputError("--payload goes with --resubmit ID")
    settings = stack_settings(data, config)
    found = asyncio.run(rejections.fetch(settings))
    if save:
        rejections.save(rejections.pick(found, save[0]), save[1])
        print(json.dumps({"file": str(save[1])}) if as_json else f"Wrote {save[1]}")
    if resubmit:
        incident_id = asyncio.run(rejections.resubmit(settings, rejections.pick(found, resubmit), payload))
        print(json.dumps({"incident_id": incident_id}) if as_json else f"Re-submitted as incident {incident_id}.")
    if not (save or resubmit):
        rejections.show(found, as_json=as_json)
