"""The traces themselves, kept beside their test's record so that it can be judged again. Every call blocks."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from aacn import v1
from aacn.errors import NotFoundError, UnavailableError
from aacn.files.durable import write_durably

PIECE_BYTES = 8 * 2**20
"""A trace is kept in pieces, since a backup takes no file over 32 MiB."""
MAX_REPLACED = 1


class Source(NamedTuple):
    content: Callable[[], Iterable[bytes]]
    """In pieces of up to PIECE_BYTES or little more."""
    options: str


def pieces_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, PIECE_BYTES), b"")


class Evidence:
    """Of one test. A file is named ID.PIECE, and ids rise with time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, source: Source) -> v1.KeptTrace:
        kept, digest = v1.KeptTrace(id=str(time.time_ns()), options=source.options), hashlib.sha256()
        try:
            for index, piece in enumerate(source.content()):
                write_durably(self._folder / f"{kept.id}.{index:05}", piece)
                digest.update(piece)
                kept.size_bytes += len(piece)
        except OSError as error:
            self._discard(kept.id)
            raise UnavailableError(f"the trace could not be kept: {error.strerror}") from None
        kept.sha256 = digest.hexdigest()
        return kept

    def copy(self, kept: v1.KeptTrace, path: Path) -> None:
        """It is checked on the way, so that a damaged trace is never judged or handed out."""
        if not kept.id.isdecimal():
            raise NotFoundError("no such trace is kept; upload it")
        digest = hashlib.sha256()
        try:
            with path.open("wb") as file:
                for piece in sorted(self._folder.glob(f"{kept.id}.[0-9]*")):
                    digest.update(data := piece.read_bytes())
                    file.write(data)
        except OSError as error:
            raise UnavailableError(f"the kept trace cannot be read: {error.strerror}") from None
        if digest.hexdigest() != kept.sha256:
            raise NotFoundError("the kept trace is missing or damaged: its checksum is wrong; take it from a backup")

    def prune(self, test: v1.CrashTest) -> None:
        """Called before a trace is replaced, so that one stays too: a backup under way may hold a record of it."""
        ids = {path.stem for path in self._folder.glob("*.*")} - {test.pretest.kept.id, test.crash.kept.id}
        for each in sorted(ids)[:-MAX_REPLACED]:
            self._discard(each)

    def _discard(self, trace_id: str) -> None:
        with suppress(OSError):  # it only takes up room, and the next upload tries again
            for path in self._folder.glob(f"{trace_id}.*"):
                path.unlink()
