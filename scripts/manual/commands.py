"""docs/reference/commands.md: the help of every command."""

from collections.abc import Iterator
from typing import Any

import typer

from aacn_cli.main import app
from aacn_cli.overview import SECTIONS

WIDTH = 100
INTRODUCTION = """# Commands

This page holds the `--help` of every command. The examples run in the folder that `aacn samples` writes, with `aacn up`
running there if they need a stack. A word in capitals, such as `INCIDENT`, stands for an id of your own.

Commands print for people, or for programs with `--json`. On bad input they name the cause and exit 2.
"""


def page() -> str:
    root: Any = typer.main.get_command(app)
    context = root.context_class(root, info_name="aacn", terminal_width=WIDTH, **root.context_settings)
    parts = [INTRODUCTION]
    for title, lines in SECTIONS.items():
        rows = "".join(f"| [`aacn {name}`](#aacn-{name}) | {line} |\n" for name, line in lines.items())
        parts.append(f"| {title} | What it does |\n|---|---|\n{rows}")
    in_order = dict.fromkeys([*(name for lines in SECTIONS.values() for name in lines), *root.commands])
    for name in in_order:
        parts += _sections(root.commands[name], name, context, level=2)
    return "\n".join(parts)


def _sections(command: Any, name: str, parent: Any, level: int) -> Iterator[str]:
    context = command.context_class(command, info_name=name, parent=parent)
    help_text = "\n".join(line.rstrip() for line in command.get_help(context).splitlines())
    yield f"{'#' * level} {context.command_path}\n\n```text\n{help_text}\n```\n"
    for sub_name, sub_command in getattr(command, "commands", {}).items():
        yield from _sections(sub_command, sub_name, context, level + 1)
