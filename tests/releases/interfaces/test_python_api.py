"""Code that was written against a release still imports, and its calls are still taken."""

import pytest

from tests.releases.interfaces.python_api import api_breaks, public_api
from tests.releases.source_tree import TODAY, SourceTree

PYPROJECT = 'tool.hatch.build.targets.wheel.packages = ["pack"]'


def test_every_public_name_still_imports_and_takes_the_old_calls(release):
    api = public_api(release)
    assert {name: module["kind"] for name, module in api.items() if module["kind"] != "module"} == {}
    assert {name.partition(".")[0] for name, module in api.items() if module["members"]} == set(release.packages)
    assert api_breaks(api, TODAY) == []


@pytest.fixture
def compare(tmp_path):
    def tree(name, files):
        (tmp_path / name / "pack").mkdir(parents=True)
        (tmp_path / name / "pyproject.toml").write_text(PYPROJECT)
        for module, source in ({"__init__": ""} | (files if isinstance(files, dict) else {"m": files})).items():
            (tmp_path / name / "pack" / f"{module}.py").write_text(source)
        return SourceTree(tmp_path / name)

    return lambda old, new: api_breaks(public_api(tree("old", old)), tree("new", new))


ENUM = "import enum\nclass E(enum.Enum): "
DATACLASS = "import dataclasses\n@dataclasses.dataclass\nclass C: "
BREAKS = [
    ("X = 1", {}, "pack.m was a module, and is a failing import"),
    ("X = 1", "", "pack.m.X is gone"),
    ("def f(): ...", "f = 1", "f was a function, and is a value"),
    ({"__init__": "from pack.m import X", "m": "X = 1"}, "X = 1", "pack.X is gone"),
    (
        {"__init__": "def m(): ...", "n": ""},
        {"__init__": "def m(): ...", "m": "", "n": "import pack.m"},
        "is a submodule",
    ),
    ("from os import sep\n__all__ = ['sep']", "", "sep is gone"),
    ("def f(a): ...", "def f(b): ...", "a cannot be given by name"),
    ("def f(a): ...", "def f(*, a): ...", "a cannot be given by position"),
    ("def f(a, b): ...", "def f(b, a): ...", "b has taken the place of a"),
    ("def f(a=1): ...", "def f(a): ...", "a is now required"),
    ("def f(): ...", "def f(*, a): ...", "a is now required"),
    ("def f(**rest): ...", "def f(): ...", "rest is gone"),
    ("def f(): ...", "async def f(): ...", "f took a plain call, and takes await"),
    ("class C:\n def go(self): ...", "class C: ...", "C.go is gone"),
    ("class C:\n def __len__(self): ...", "class C: ...", "C.__len__ is gone"),
    ("class C:\n def go(self, a): ...", "class C:\n def go(self): ...", "C.go: a cannot be given by name"),
    ("class C:\n @classmethod\n def go(cls): ...", "class C:\n def go(self): ...", "was a class method"),
    ("class C:\n def __init__(self): self.a = 1", "class C: ...", "C.a is gone"),
    ("class C(KeyError): ...", "class C(Exception): ...", "C is no longer a KeyError"),
    (DATACLASS + "a: int", DATACLASS + "b: int; a: int", "b has taken the place of a"),
    (ENUM + "A = 1", ENUM + "A = 2", "E.A was 1, and is 2"),
]


@pytest.mark.parametrize(("old", "new", "complaint"), BREAKS, ids=[complaint for *_, complaint in BREAKS])
def test_a_break_is_named(compare, old, new, complaint):
    assert complaint in "\n".join(compare(old, new))


SERVED_AT_RUN_TIME = {"__init__": "import sys, pack.n\nsys.modules['pack.m'] = pack.n", "n": "def f(a): ..."}
HARMLESS = {
    "new optional parameters": ("def f(a, /, b): ...", "def f(renamed, /, b=1, c=2, *, d=3): ..."),
    "private and imported names": ("from os import sep\n_X = 1", ""),
    "a method moved to a base": ("class C:\n def go(self): ...", "class B:\n def go(self): ...\nclass C(B): ..."),
    "a field turned property": ("class C: a: int", "class C:\n @property\n def a(self): ..."),
    "a module with no file": ("def f(a): ...", SERVED_AT_RUN_TIME),
}


@pytest.mark.parametrize("change", HARMLESS)
def test_a_harmless_change_passes(compare, change):
    assert compare(*HARMLESS[change]) == []
