"""Optional dependencies."""

import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from aacn.errors import InputError

SOURCE = Path(__file__).resolve().parents[2]
"""The checkout, if aacn runs from one."""


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around the imports of a feature whose libraries a plain install lacks."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs the extra '{extra}' ({error.name} is missing). To add it, run: {install_command(extra)}"
        ) from None


def require_extra(extra: str, module: str) -> None:
    """For a feature that another process will import."""
    with needs_extra(extra):
        if not find_spec(module):
            raise ModuleNotFoundError(name=module)


def requirements_by_extra() -> dict[str, list[str]]:
    """From the installed package's metadata, without the tools for developing aacn itself."""
    from importlib.metadata import requires

    found: dict[str, list[str]] = {}
    for line in requires("aacn") or ():
        requirement, _, marker = line.partition(";")
        if (extra := re.search(r"""extra == ['"](.+?)['"]""", marker)) and extra[1] != "dev":
            found.setdefault(extra[1], []).append(requirement.strip())
    return found


def install_command(*extras: str) -> str:
    """What adds these extras to the very environment that is running."""
    if Path(sys.prefix).resolve() == SOURCE / ".venv":
        elsewhere = [] if Path.cwd() == SOURCE else ["-C", str(SOURCE)]
        return shlex.join(["make", *elsewhere, "install", f"EXTRAS={','.join(extras)}"])
    # The libraries by name, since "aacn[...]" could make an installer look for aacn in a public index.
    requirements = requirements_by_extra()
    libraries = dict.fromkeys(each for extra in extras for each in requirements.get(extra, ()))
    installer = [sys.executable, "-m", "pip", "install"]
    if not find_spec("pip"):
        installer = ["uv", "pip", "install", "--python", sys.executable]
    return shlex.join([*installer, *libraries])
