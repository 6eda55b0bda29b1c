"""aacn replay"""

from aacn_cli.commands.replay.command import replay

__all__ = ["replay"]
