"""aacn vehicles"""

from aacn_cli.commands.vehicles.command import DryRun, app, export, import_, list_, remove, watch

__all__ = ["DryRun", "app", "export", "import_", "list_", "remove", "watch"]
