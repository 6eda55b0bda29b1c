"""aacn backup, aacn restore and aacn restored"""

from aacn_cli.commands.backup.command import backup, restore, restored

__all__ = ["backup", "restore", "restored"]
