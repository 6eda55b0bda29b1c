"""aacn canary"""

from typing import Annotated

import typer

from aacn_cli import options


def canary(
    every_s: Annotated[float, typer.Option("--every", metavar="S", min=0.1, max=3600, help="How often.")] = 30,
    config: options.Config = None,
) -> None:
    """Send a test call through the whole path periodically, and serve the last one's age on /metrics.

    Example: AACN_ADMIN_LISTEN=127.0.0.1:9100 aacn canary --every 10
    """
    from functools import partial

    from aacn.runtime.settings import load_settings
    from aacn.service import run
    from aacn_sim.canary import bootstrap

    run("canary", load_settings(config), partial(bootstrap, every_s=every_s))
