"""aacn psap"""

from aacn_cli.commands.psap.command import app, check, confirm, degrees, place_test_call, route, simulate, tasks

__all__ = ["app", "check", "confirm", "degrees", "place_test_call", "route", "simulate", "tasks"]
