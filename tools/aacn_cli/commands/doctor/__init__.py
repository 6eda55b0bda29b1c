"""aacn doctor"""

from aacn_cli.commands.doctor.command import doctor

__all__ = ["doctor"]
