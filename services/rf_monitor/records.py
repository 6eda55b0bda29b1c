"""Crash tests on disk, one file each. They are a laboratory's evidence, and never expire. Every call blocks."""

from collections.abc import Iterator
from pathlib import Path

from aacn import v1
from aacn.errors import NotFoundError, UnavailableError
from aacn.files.durable import make_folder, write_durably
from aacn.store import pack, unpack
from rf_monitor.evidence import Evidence
from rf_monitor.live.chunks import check_id


class Records:
    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        self._folder = folder

    def __iter__(self) -> Iterator[v1.CrashTest]:
        """The one that changed last comes first."""
        paths = sorted(self._folder.glob("*.test"), key=lambda path: -path.stat().st_mtime_ns)
        return (self.get(path.stem) for path in paths)

    def get(self, test_id: str) -> v1.CrashTest:
        try:
            return unpack(v1.CrashTest, self._path(test_id).read_bytes())
        except FileNotFoundError:
            raise NotFoundError(f"there is no crash test {test_id}; make its record first") from None
        except OSError as error:
            raise UnavailableError(f"crash test {test_id} cannot be read: {error.strerror}") from None

    def put(self, test: v1.CrashTest) -> None:
        try:
            write_durably(self._path(test.id), pack(test))
        except OSError as error:
            raise UnavailableError(f"crash test {test.id} cannot be written: {error.strerror}") from None

    def evidence(self, test_id: str) -> Evidence:
        """Its folder sorts after the record, so a backup finds every trace that its copy of the record names."""
        return Evidence(self._path(test_id).with_suffix(".traces"))

    def _path(self, test_id: str) -> Path:
        check_id("a test's id", test_id)
        return self._folder / f"{test_id}.test"
