"""More rows than memory should hold. They wait in a temporary file with no name, so a kill leaves nothing behind."""

import heapq
import io
import marshal
import tempfile
import weakref
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from aacn.errors import InputError
from vehicle_gateway.registry.pages import PAGES, page_of

Row = TypeVar("Row", bound=tuple[Any, ...])
"""A plain tuple of bytes and numbers. It begins with its key."""

GROUPS = 256
PAGES_A_GROUP = PAGES // GROUPS
HELD_ROWS = 50_000
_MERGED_AT_ONCE = 250
_HELD_BYTES = 2**20


class Spill(Generic[Row]):
    """Numbered piles of rows."""

    def __init__(self, *, compress: bool = True) -> None:
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._compress = compress  # in a container the temporary folder is memory too
        self._places: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)

    def write(self, pile: int, rows: list[Row]) -> None:
        data = marshal.dumps(rows, 2)  # later versions look for repeated objects, which takes time
        data = zlib.compress(data, 1) if self._compress else data
        with _naming_the_folder():
            self._places[pile].append((self._file.seek(0, io.SEEK_END), len(data)))
            self._file.write(data)
            self._file.flush()

    def read(self, pile: int) -> Iterator[Row]:
        for start, size in self._places[pile]:
            with _naming_the_folder():
                self._file.seek(start)
                data = self._file.read(size)
            yield from marshal.loads(zlib.decompress(data) if self._compress else data)


class Grouped(Generic[Row]):
    """Rows that come back a few pages' worth at a time, in the order in which they came."""

    def __init__(self) -> None:
        self.count = 0
        self._spill = Spill[Row]()
        self._held: list[list[Row]] = [[] for _ in range(GROUPS)]

    def extend(self, rows: Iterable[Row]) -> None:
        held, before = self._held, sum(map(len, self._held))
        for row in rows:
            held[page_of(row[0]) // PAGES_A_GROUP].append(row)
        self.count += (after := sum(map(len, held))) - before
        if after >= HELD_ROWS:
            for number, group in enumerate(held):
                self._spill.write(number, group)
                group.clear()

    def group(self, number: int) -> Iterator[Row]:
        yield from self._spill.read(number)
        yield from self._held[number]


class Sorted(Generic[Row]):
    """Rows that come back in ascending order."""

    def __init__(self) -> None:
        self._spill = Spill[Row]()
        self._held: list[Row] = []
        self._runs = self._spilled = 0

    def extend(self, rows: Iterable[Row]) -> None:
        self._held += rows
        if len(self._held) >= HELD_ROWS:
            self._held.sort()
            for start in range(0, len(self._held), _MERGED_AT_ONCE):
                self._spill.write(self._runs, self._held[start : start + _MERGED_AT_ONCE])
            self._runs, self._spilled, self._held = self._runs + 1, len(self), []

    def __len__(self) -> int:
        return self._spilled + len(self._held)

    def __iter__(self) -> Iterator[Row]:
        return iter(heapq.merge(*map(self._spill.read, range(self._runs)), sorted(self._held)))


@contextmanager
def _naming_the_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "set TMPDIR to a folder with more room"
        raise InputError(f"a temporary file in {tempfile.tempdir or 'TMPDIR'}: {error.strerror}; {cure}") from None
