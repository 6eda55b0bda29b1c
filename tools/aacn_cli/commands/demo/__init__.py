"""aacn demo"""

from aacn_cli.commands.demo.command import CALL_DEADLINE_S, demo

__all__ = ["CALL_DEADLINE_S", "demo"]
