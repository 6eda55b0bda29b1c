"""aacn status"""

from aacn_cli.commands.status.command import status

__all__ = ["status"]
