"""aacn serve"""

import importlib
from typing import Annotated

import typer

from aacn_cli import options
from aacn_cli.service_names import ServiceName


def serve(
    service: Annotated[ServiceName, typer.Argument(help="The service to run.")], config: options.Config = None
) -> None:
    """Run one service until SIGTERM. Settings come from AACN_* variables or a TOML file.

    Example: AACN_REDIS_URL=redis://127.0.0.1:6379 aacn serve scorer
    """
    from aacn.runtime.settings import load_settings
    from aacn.service import run

    settings = load_settings(config)
    run(service.value, settings, importlib.import_module(f"{service}.bootstrap").bootstrap)
