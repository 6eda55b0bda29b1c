"""aacn rejected"""

from aacn_cli.commands.rejected.command import rejected

__all__ = ["rejected"]
