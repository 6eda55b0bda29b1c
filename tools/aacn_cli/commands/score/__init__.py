"""aacn score"""

from aacn_cli.commands.score.command import score

__all__ = ["score"]
