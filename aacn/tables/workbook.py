"""xlsx workbooks."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import openpyxl

from aacn.tables.sheet import MAX_COLUMNS, MAX_FILE_BYTES, MAX_HEADER_LINE, MAX_ROWS, Cell, Row, Sheet


def read_workbook(data: bytes, known_names: Callable[[Sequence[Cell]], int]) -> Sheet | None:
    """The first worksheet whose header has the most known names. None if none has any."""
    most, found = 0, None
    for worksheet in _worksheets(data):
        rows = _rows(worksheet)
        head = list(islice(rows, MAX_HEADER_LINE))
        for index, (line, cells) in enumerate(head):
            if (count := known_names(cells)) > most:
                body = _padded(chain(head[index + 1 :], rows), cells)
                most, found = count, Sheet(line, [str(cell) for cell in cells], body)
    return found


def longest_sheet(data: bytes) -> Iterator[Row]:
    """The rows of the first worksheet that is a table, and not a page of notes."""
    worksheet = max(_worksheets(data), key=lambda each: len(list(islice(_rows(each), MAX_HEADER_LINE))))
    return _rows(worksheet)


def _worksheets(data: bytes) -> Sequence[Any]:
    with _unreadable_as_value_error():
        unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if unpacked_bytes > MAX_FILE_BYTES:
        raise ValueError(f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB; save it as CSV")
    with _unreadable_as_value_error(), warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets


def _rows(worksheet: Any) -> Iterator[Row]:
    # Some programs store a wrong size, which would cut the table short.
    worksheet.reset_dimensions()
    with _unreadable_as_value_error():
        for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
            if line > MAX_ROWS:
                raise ValueError(f"more than the limit of {MAX_ROWS:,} rows")
            cells = [_cell(value) for value in values[: MAX_COLUMNS + 1]]
            if any(str(cell).strip() for cell in cells):
                yield line, cells


def _padded(rows: Iterator[Row], header: Sequence[Cell]) -> Iterator[Row]:
    return ((line, [*cells, *[""] * (len(header) - len(cells))]) for line, cells in rows if cells != header)


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    return "" if value is None else str(value)


@contextmanager
def _unreadable_as_value_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl has no error type: it lets through those of zip, zlib, XML and its own code.
        raise ValueError(f"not a readable xlsx workbook: {error}") from None
