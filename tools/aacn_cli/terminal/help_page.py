"""The layout of --help. Unlike Typer's own, it never breaks an example's line and names no Python types."""

import inspect
from collections.abc import Mapping
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

EXAMPLE = "Example: "
Sections = Mapping[str, Mapping[str, str]]
"""Under each heading, the commands' names with a short line each."""


def examples_of(command: TyperCommand | TyperGroup) -> list[str]:
    """The command lines of those paragraphs of its help that begin with "Example: "."""
    return [each.removeprefix(EXAMPLE) for each in _paragraphs(command) if each.startswith(EXAMPLE)]


def lay_out_help(app: typer.Typer, sections: Sections | None = None) -> None:
    """For the app and all below it. Call it once every command is registered."""

    class Group(TyperGroup):
        def format_help(self, ctx: Any, formatter: Any) -> None:
            _write_page(self, ctx, formatter, sections or {})

    app.info.cls = Group
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        if group.typer_instance:
            lay_out_help(group.typer_instance)


class _Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_page(self, ctx, formatter, {})

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if isinstance(each, TyperArgument)]
        return ["[OPTIONS]", *(_label(each) if each.required else f"[{_label(each)}]" for each in arguments)]


def _write_page(command: TyperCommand | TyperGroup, ctx: Any, formatter: Any, sections: Sections) -> None:
    command.format_usage(ctx, formatter)
    with formatter.indentation():
        for paragraph in _paragraphs(command):
            if not paragraph.startswith(EXAMPLE):
                formatter.write_paragraph()
                formatter.write_text(paragraph)
    if examples := examples_of(command):
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            formatter.write("".join(f"  {each}\n" for each in examples))

    lists = _command_lists(command, sections) if isinstance(command, TyperGroup) else {}
    for title, kind in (("Arguments", TyperArgument), ("Options", TyperOption)):
        shown = [each for each in command.get_params(ctx) if isinstance(each, kind) and not each.hidden]
        lists[title] = [(_label(each), _meaning(each, ctx)) for each in shown]
    for title, rows in lists.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(each.split()) for each in inspect.cleandoc(command.help or "").split("\n\n")]


def _command_lists(group: TyperGroup, sections: Sections) -> dict[str, list[tuple[str, str]]]:
    width = max(map(len, group.commands))
    lists = {title: [(name.ljust(width), line) for name, line in lines.items()] for title, lines in sections.items()}
    lists["Commands"] = [
        (name, _paragraphs(command)[0].partition(". ")[0].removesuffix("."))
        for name, command in group.commands.items()
        if not any(name in lines for lines in sections.values())
    ]
    return lists


def _label(parameter: TyperArgument | TyperOption) -> str:
    if isinstance(parameter, TyperArgument):
        return (parameter.metavar or parameter.name.upper()).strip("[].") + ("..." if parameter.nargs == -1 else "")
    names = ", ".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
    if parameter.is_flag:
        return names
    return f"{names} {parameter.metavar or parameter.opts[0].rpartition('-')[2].upper()}"


def _meaning(parameter: TyperArgument | TyperOption, ctx: Any) -> str:
    _, text = parameter.get_help_record(ctx) or ("", "")
    if isinstance(parameter, TyperArgument):
        text = text.removesuffix("[required]").strip()  # the usage line shows that
    if parameter.type_descriptor.is_choice:
        own, choices = parameter.help or "", parameter.display_type(ctx).removeprefix("<list[").strip("<]>")
        text = f"{own} One of: {choices.replace('|', ', ')}.{text.removeprefix(own)}".strip()
    return text
