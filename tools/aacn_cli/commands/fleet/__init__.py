"""aacn fleet"""

from aacn_cli.commands.fleet.command import fleet

__all__ = ["fleet"]
