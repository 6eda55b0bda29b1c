"""A copy of the project, released or today's, and how to run its code in a subprocess."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]

_LOCATE = "import importlib.util, sys; print(*(importlib.util.find_spec(n).origin for n in sys.argv[1:]), sep='\\n')"


class NoHistoryError(Exception):
    """The commit cannot be had here, as in a shallow clone or a source archive."""


@dataclass(frozen=True)
class SourceTree:
    root: Path
    commit: str | None = None
    format_version: int | None = None

    @property
    def python(self) -> list[str]:
        # Without -P the working directory comes first on the path, and it usually holds today's `aacn`.
        return [sys.executable, "-P"]

    @property
    def pyproject(self) -> dict:
        return tomllib.loads((self.root / "pyproject.toml").read_text())

    @property
    def packages(self) -> dict[str, Path]:
        """The folder of each import package in the wheel."""
        folders = self.pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        return {Path(folder).name: self.root / folder for folder in folders}

    def environment(self, **extra: str) -> dict[str, str]:
        """A whole environment, in which this tree comes before the editable install and no setting is inherited."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("AACN_")}
        path = dict.fromkeys(str(folder.parent) for folder in self.packages.values())
        # PYTHONSAFEPATH is -P for the processes that a stack starts in its turn.
        return inherited | {"PYTHONPATH": os.pathsep.join(path), "PYTHONSAFEPATH": "1"} | extra

    def foreign_packages(self) -> list[str]:
        """The packages that a subprocess would take from somewhere else."""
        command = [*self.python, "-c", _LOCATE, *self.packages]
        origins = subprocess.check_output(command, env=self.environment(), cwd=REPOSITORY, text=True).splitlines()
        located = zip(self.packages.items(), origins, strict=True)
        return [name for (name, folder), origin in located if Path(origin).parent != folder]


TODAY = SourceTree(REPOSITORY)


def unpack(commit: str, folder: Path, repository: Path = REPOSITORY) -> None:
    if not shutil.which("git"):
        raise NoHistoryError("git is not installed")
    archive = subprocess.run(["git", "-C", repository, "archive", commit], capture_output=True)
    if archive.returncode:
        raise NoHistoryError(f"no git history with release {commit[:7]}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        files.extractall(folder)
