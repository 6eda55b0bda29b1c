import io
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import typer

from aacn_cli.main import app
from aacn_cli.overview import SECTIONS
from aacn_cli.terminal.help_page import examples_of

ROOT = typer.main.get_command(app)


def pages(command=ROOT, words=()):
    """Each command with what -h prints, on a terminal of 80 columns."""
    with redirect_stdout(io.StringIO()) as page:
        assert ROOT.main([*words, "-h"], "aacn", standalone_mode=False, terminal_width=78) == 0
    yield command, page.getvalue()
    for name, each in getattr(command, "commands", {}).items():
        yield from pages(each, (*words, name))


@pytest.fixture(scope="module")
def all_pages():
    return list(pages())


def test_no_page_names_a_python_type(all_pages):
    assert [found for _, page in all_pages for found in re.findall(r"<[a-z][^>\s]*(?: range)?>|\{[A-Z]+\}", page)] == []


def test_an_example_stands_on_one_line_and_all_else_fits_80_columns(all_pages):
    for command, page in all_pages:
        examples = {f"  {each}" for each in examples_of(command)}
        assert examples <= set(page.splitlines())
        assert [line for line in page.splitlines() if len(line) > 80 and line not in examples] == []


def test_each_command_is_in_one_section_on_one_line(all_pages):
    listed = [(name, line) for lines in SECTIONS.values() for name, line in lines.items()]
    assert sorted(name for name, _ in listed) == sorted(ROOT.commands)
    top = all_pages[0][1]
    assert [name for name, line in listed if not re.search(rf"^  {name} +{re.escape(line)}$", top, re.MULTILINE)] == []
    assert "public safety answering point (PSAP" in " ".join(top.split())


def test_bash_completes_commands_flags_and_choices():
    script = """
    eval "$(aacn --show-completion)"
    complete_() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _aacn_completion aacn; echo "${COMPREPLY[*]}"; }
    complete_ aacn sam
    complete_ aacn score --sens
    complete_ aacn psap simulate --behaviour bu
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.stdout.split() == ["samples", "--sensors-only", "busy"], done.stderr
