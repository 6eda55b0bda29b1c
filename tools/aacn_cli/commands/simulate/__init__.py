"""aacn simulate"""

from aacn_cli.commands.simulate.command import simulate

__all__ = ["simulate"]
