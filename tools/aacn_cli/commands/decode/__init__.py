"""aacn decode"""

from aacn_cli.commands.decode.command import app, msd, teltonika

__all__ = ["app", "msd", "teltonika"]
