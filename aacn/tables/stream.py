"""A table of any length, some rows at a time. It is read as `read_table` would read it whole."""

import codecs
import io
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import IO

from aacn.tables import delimited, numbers
from aacn.tables.columns import Column, Number
from aacn.tables.header import Vocabulary
from aacn.tables.roles import notice
from aacn.tables.sheet import MAX_FILE_BYTES, WORKBOOK, LineError, Row, Sheet, refuse_old_excel
from aacn.tables.table import Table, naming_the_file, no_header, read_rows

MAX_STREAM_BYTES = 16 * 2**30
ROWS_AT_ONCE = 10_000
_BLOCK_BYTES = 2**20
_BYTES_AT_ONCE = 4 * _BLOCK_BYTES


def stream_table(
    path: Path,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    roles: Mapping[str, str] | None = None,
    on_progress: Callable[[int, int], object] = lambda done_bytes, total_bytes: None,
) -> Iterator[Table]:
    """Its parts in order. A fault in a later part is raised only when that part is reached.

    A workbook has the limits of `read_table`. Text has no limit on its rows.
    """
    numbers.check_mark(decimal)
    vocabulary = Vocabulary(columns, roles or {}, None)
    with naming_the_file(path), _rereadable(path) as file:
        size = file.seek(0, io.SEEK_END)
        open_sheet = _opener(file, size, vocabulary, encoding)
        sheet, unit_row = vocabulary.without_unit_row(open_sheet())
        if not (wanted := vocabulary.locate(sheet, unit_row)):
            raise LineError(sheet.header_line, "no column is left to read")

        @cache
        def marks_in_whole_file() -> set[str]:
            places = [index for index, column in wanted.items() if isinstance(column, Number)]
            cells = (row[index] for _, row in open_sheet().rows for index in places)
            return numbers.marks_shown(cell for cell in cells if isinstance(cell, str) and not cell.isdigit())

        has_told = False
        for rows in _parts(iter(sheet.rows), file):
            position = file.tell()
            table, guessed = read_rows(path, replace(sheet, rows=rows), wanted, unit_row, decimal, marks_in_whole_file)
            if guessed and not has_told:
                has_told = True
                notice(path, delimited.CODE_PAGE_NOTICE)
            yield table
            on_progress(position, size)


def _parts(rows: Iterator[Row], file: IO[bytes]) -> Iterator[list[Row]]:
    """At least one, so that a table with no rows is noticed."""
    part: list[Row] = []
    start = file.tell()
    while some := list(islice(rows, 50)):
        if part and (len(part) >= ROWS_AT_ONCE or file.tell() - start > _BYTES_AT_ONCE):
            yield part
            part, start = [], file.tell()
        part += some
    yield part


@contextmanager
def _rereadable(path: Path) -> Iterator[IO[bytes]]:
    """The encoding is known only at the end, so a pipe is first copied."""
    with ExitStack() as opened:
        file: IO[bytes] = opened.enter_context(path.open("rb"))
        if not path.is_file():
            source, file = file, opened.enter_context(tempfile.TemporaryFile())
            while file.tell() <= MAX_STREAM_BYTES and (block := source.read(_BLOCK_BYTES)):
                _keep(block, file)
        yield file


def _keep(block: bytes, file: IO[bytes]) -> None:
    try:
        file.write(block)
        file.flush()
    except OSError as error:
        cure = "set TMPDIR to a folder with more room"
        raise ValueError(f"copying it to {tempfile.gettempdir()}: {error.strerror}; {cure}") from None


def _opener(file: IO[bytes], size: int, vocabulary: Vocabulary, stated: str | None) -> Callable[[], Sheet]:
    """Each call gives the sheet from its start, and leaves the earlier ones where they are."""
    file.seek(0)
    head = file.read(_BLOCK_BYTES)
    limit = MAX_FILE_BYTES if head.startswith(WORKBOOK) else MAX_STREAM_BYTES
    if size > limit:
        raise ValueError(f"larger than the limit of {limit >> 20:,} MiB")
    if not head:
        raise ValueError("the file is empty")
    refuse_old_excel(head)
    read: Callable[[], Sheet | None]
    if head.startswith(WORKBOOK):
        from aacn.tables.workbook import read_workbook  # openpyxl is slow to import

        read = partial(read_workbook, head + file.read(), vocabulary.known_names)
    else:
        encoding = _encoding(file, delimited.declared_encoding(head, stated))

        def read() -> Sheet | None:
            text = io.TextIOWrapper(_Cursor(file), encoding or delimited.USUAL_CODE_PAGE, "replace", newline="")
            return delimited.read_text(text, vocabulary.known_names, encoding_unknown=encoding is None)

    def open_sheet() -> Sheet:
        if (sheet := read()) is None:
            raise no_header(vocabulary)
        return sheet

    return open_sheet


def _encoding(file: IO[bytes], declared: str | None) -> str | None:
    """None if the file declares none and is not UTF-8."""
    encoding, line = declared or "utf-8", 1
    try:
        "".encode(encoding)  # unlike a look-up, it refuses a codec that is not for text
    except LookupError:
        raise delimited.no_such_encoding(encoding) from None
    decoder = codecs.getincrementaldecoder(encoding)()
    file.seek(0)
    while True:
        block, state = file.read(_BLOCK_BYTES), decoder.getstate()
        try:
            line += decoder.decode(block, final=not block).count("\n")
        except UnicodeDecodeError as error:
            if declared is None:
                return None
            decoder.setstate(state)
            decoder.errors = "replace"
            sound = block[: max(0, len(block) - len(error.object) + error.start)]
            raise delimited.wrong_encoding(encoding, line + decoder.decode(sound).count("\n")) from None
        if not block:
            return encoding


class _Cursor(io.BufferedIOBase):
    """A place of its own in a file that others read too."""

    name = ""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def read1(self, size: int = -1) -> bytes:
        self._file.seek(self._position)
        data = self._file.read(size)
        self._position += len(data)
        return data
