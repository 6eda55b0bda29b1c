"""Old import paths. Each check runs in a new interpreter, where nothing has been imported yet."""

import ast
import subprocess
import sys

import pytest

from aacn.moved import MOVED
from tests.paths import ROOT


def python(program):
    done = subprocess.run([sys.executable, "-W", "always", "-c", program], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_every_old_path_gives_the_very_module_and_names_its_new_path():
    warned = python(
        "from importlib import import_module\n"
        "from aacn.moved import MOVED\n"
        "for old, new in MOVED.items():\n"
        "    assert import_module(old) is import_module(new), old\n"
        "    assert import_module(new).__spec__.name == new\n"
    )
    for old, new in MOVED.items():
        assert f"DeprecationWarning: {old} has moved: import {new} instead" in warned


@pytest.mark.parametrize(
    "program",
    [
        "from aacn import table7_filter",
        "import aacn.address; aacn.address.Address",
        "from aacn_cli import plain_words",
        "from aacn_study.fit_sample import __name__",
        "import psap_bridge.sip.uri; psap_bridge.sip.uri.Hop",
        "from psap_bridge.voice import g711; import aacn.sip.media.g711 as new; assert g711 is new",
    ],
)
def test_any_form_of_import_works_and_the_warning_blames_the_importing_line(program):
    assert python(program).startswith("<string>:1: DeprecationWarning: ")


def test_a_pickle_that_names_an_old_path_loads():
    python(r"import pickle; assert pickle.loads(b'caacn.address\nAddress\n(Vhost\nI1\ntR.').port == 1")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_our_own_code_uses_no_old_path():
    folders = ("aacn", "benchmarks", "examples", "scripts", "services", "tools")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 300
    assert [(path.name, name) for path in files for name in imported_by(path) if name in MOVED] == []
