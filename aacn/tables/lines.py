"""The lines of a file that is too long to hold as text."""

import csv
import io
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from aacn.tables.delimited import MAX_LINE_CHARACTERS, USUAL_CODE_PAGE, declared_encoding, decode
from aacn.tables.sheet import WORKBOOK, LineError, refuse_old_excel

_HEAD_BYTES = 2**16


def read_lines(file: BinaryIO, encoding: str | None) -> tuple[Iterator[str], bool]:
    """The lines, a workbook's as CSV, and whether they are in an unknown code page, and so read as Windows-1252."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    refuse_old_excel(head)
    if head.startswith(WORKBOOK):
        return _workbook_lines(file.read()), False
    encoding = declared_encoding(head, encoding)
    unknown = decode(b"" if encoding else head.rpartition(b"\n")[0], encoding)[1]
    text = io.TextIOWrapper(file, encoding or (USUAL_CODE_PAGE if unknown else "utf-8"), errors="replace")
    return _bounded(text), unknown


def _bounded(text: io.TextIOWrapper) -> Iterator[str]:
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise LineError(number, f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        yield line.strip("\ufeff\x1a")


def _workbook_lines(data: bytes) -> Iterator[str]:
    from aacn.tables.workbook import longest_sheet  # openpyxl is slow to import

    last = width = 0
    for number, cells in longest_sheet(data):
        yield from ["\n"] * (number - last - 1)
        line, last, width = io.StringIO(), number, max(width, len(cells))
        csv.writer(line, lineterminator="\n").writerow([*cells, *[""] * (width - len(cells))])
        yield line.getvalue()
