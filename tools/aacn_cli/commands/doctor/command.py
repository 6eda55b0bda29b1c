"""The command's arguments, and what it prints."""

import json
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from aacn_cli import options
from aacn_cli.terminal import printable

if TYPE_CHECKING:
    from aacn_cli.commands.doctor.installed import Piece
    from aacn_cli.commands.doctor.ports import Port
    from aacn_cli.commands.doctor.settings import Review

WIDTH = 80


def doctor(
    data: options.Data = options.DEFAULT_DATA, config: options.Config = None, as_json: options.Json = False
) -> None:
    """Say what is installed, what each missing piece would allow, which ports are taken, and which settings are wrong.

    It connects to nothing, and shows no secret. It exits 1 if a setting is wrong.

    Example: aacn doctor --config aacn.toml
    """
    import platform
    from importlib.metadata import version

    from aacn.runtime.extras import install_command
    from aacn_cli.commands.doctor import installed, ports, settings

    extras, programs = installed.extras(), installed.programs()
    usual_ports, review = ports.usual_ports(data), settings.review(config)
    missing = [each.name for each in extras if not each.installed]
    install = install_command(*missing) if missing else None
    if as_json:
        versions = {"aacn": version("aacn"), "python": platform.python_version()}
        found = {"extras": extras, "install": install, "programs": programs, "ports": usual_ports, "settings": review}
        print(json.dumps(versions | found, default=asdict))
    else:
        lines = [
            f"aacn {version('aacn')}, on Python {platform.python_version()}",
            *("", "Extras", *_pieces(extras)),
            *(["  To add what is missing:", f"    {install}"] if install else []),
            *("", "Other programs, from your system's packages", *_pieces(programs)),
            *("", "The usual ports of `aacn up`", *_ports(usual_ports)),
            *("", "Settings", *_settings(review)),
        ]
        print("\n".join(map(printable, lines)))
    raise typer.Exit(1 if review.problems else 0)


def _pieces(pieces: list["Piece"]) -> list[str]:
    rows = ((f"  {each.name:10} {'installed' if each.installed else 'missing':10} ", each.allows) for each in pieces)
    return [line for start, text in rows for line in _wrapped(start, text)]


def _ports(ports: list["Port"]) -> list[str]:
    lines = [f"  {each.port:<10} {each.state:10} {each.purpose}" for each in ports]
    if any(each.state == "ours" for each in ports):
        lines.append('  "ours" is held by the stack that is running in --data.')
    if any(each.state == "taken" and each.needed for each in ports):
        lines.append("  `aacn up` would not start: free those ports, or pass --free-ports.")
    elif any(each.state == "taken" for each in ports):
        lines.append("  `aacn up` would take other ports in their place.")
    return lines


def _settings(review: "Review") -> list[str]:
    rows = [("  set        ", ", ".join(review.given) or "none, so the defaults hold")]
    rows += [("  wrong      ", each) for each in review.problems]
    rows += [("  doubtful   ", each) for each in review.warnings]
    lines = [line for start, text in rows for line in _wrapped(start, text)]
    return lines if review.problems else [*lines, "  Nothing was found wrong."]


def _wrapped(start: str, text: str) -> list[str]:
    indent = " " * len(start)
    return textwrap.wrap(
        text, WIDTH, initial_indent=start, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
