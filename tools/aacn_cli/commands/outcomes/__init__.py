"""aacn outcomes"""

from aacn_cli.commands.outcomes.command import app

__all__ = ["app"]
