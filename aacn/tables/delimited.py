"""Delimited text: its encoding, its delimiter and where its header is."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO

from aacn.tables import numbers
from aacn.tables.sheet import MAX_COLUMNS, MAX_HEADER_LINE, Cell, LineError, Row, Sheet

MAX_LINE_CHARACTERS = 2**20
# The comma is last so that it loses a tie: in a table of one column it is a decimal mark.
DELIMITERS = ";\t|,"
# What Excel saves in western Europe and the Americas.
USUAL_CODE_PAGE = "cp1252"
CODE_PAGE_NOTICE = "it is not UTF-8, and was read as Windows-1252; --encoding names another code page"
# A byte that Windows-1252 lacks, a word of another alphabet, or UTF-8 that is damaged elsewhere.
_MISREAD = re.compile("\ufffd|[\u00c0-\u00ff]{4}|[\u00c2\u00c3][\u00a1-\u00bf]")
# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_delimited(data: bytes, known_names: Callable[[Sequence[Cell]], int], encoding: str | None) -> Sheet | None:
    """The header is the early line that, under some delimiter, has the most known names. None if none has any."""
    text, encoding_unknown = decode(data, encoding)
    return read_text(io.StringIO(text, newline=""), known_names, encoding_unknown=encoding_unknown)


def read_text(text: IO[str], known_names: Callable[[Sequence[Cell]], int], *, encoding_unknown: bool) -> Sheet | None:
    """As `read_delimited`. The rows are read from `text` as they are asked for."""
    lines = _lines_in(text)
    head = list(islice(lines, MAX_HEADER_LINE))
    best, found = (1, 0), None
    for number, line in enumerate(head, 1):
        for delimiter in DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            if (fit := (known_names(cells[:MAX_COLUMNS]), len(cells))) > best:
                best, found = fit, (number, cells, delimiter)
    if found is None:
        return None
    number, header, delimiter = found
    rows = _rows(chain(head[number:], lines), delimiter, header, number)
    return Sheet(number, header, rows, comma_separated=delimiter == ",", encoding_unknown=encoding_unknown)


def read_headerless(data: bytes, header: list[str], encoding: str | None) -> Sheet | None:
    """None unless the first line, blanks and # comments aside, is one number for each name in `header`."""
    text, encoding_unknown = decode(data, encoding)
    first = next((line for line in _lines(text) if line.strip() and not line.startswith("#")), "")
    for delimiter in DELIMITERS + " ":
        cells = [cell.strip('"') for cell in first.strip().split(delimiter) if cell]
        if len(cells) == len(header) and all(map(numbers.readings, cells)):
            lines = ("\n" if line.startswith("#") else line.strip(" \r\n") + "\n" for line in _lines(text))
            rows = _rows(lines, delimiter, header, 0)
            return Sheet(0, header, rows, comma_separated=delimiter == ",", encoding_unknown=encoding_unknown)
    return None


def declared_encoding(data: bytes, stated: str | None) -> str | None:
    """By a byte-order mark, else as the user stated, else by the zeros of UTF-16."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    return marked or stated or _unmarked_utf16(data)


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is unknown."""
    encoding = declared_encoding(data, encoding)
    try:
        return data.decode(encoding or "utf-8"), False
    except LookupError:
        raise no_such_encoding(encoding) from None
    except UnicodeDecodeError as error:
        if encoding is None:
            return data.decode(USUAL_CODE_PAGE, "replace"), True
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise wrong_encoding(encoding, line) from None


def no_such_encoding(encoding: str | None) -> ValueError:
    return ValueError(f"--encoding {encoding!r} is not a text encoding; try utf-8 or cp1252")


def wrong_encoding(encoding: str, line: int) -> LineError:
    return LineError(line, f"this is not {encoding} text; give the right --encoding or save it as UTF-8")


def looks_misread(text: str) -> bool:
    """Whether text that was taken for Windows-1252 is plainly something else."""
    return bool(_MISREAD.search(text))


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _lines(text: str) -> Iterator[str]:
    return _lines_in(io.StringIO(text, newline=""))


def _lines_in(text: IO[str]) -> Iterator[str]:
    # DOS tools end a file with Ctrl-Z, and each file that was joined on brings its own byte-order mark.
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise LineError(number, f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _rows(lines: Iterator[str], delimiter: str, header: list[str], header_line: int) -> Iterator[Row]:
    """Rows that are not blank. All must be equally wide, or a stray delimiter would shift values unnoticed."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    named = max(index for index, name in enumerate(header, 1) if name.strip())
    width = None
    line = header_line + 1
    try:
        for cells in reader:
            start, line = line, header_line + reader.line_num + 1
            if line - start > 1 and any(
                cell.count(delimiter) >= named - 1 > 0 for cell in cells if "\n" in cell or "\r" in cell
            ):
                raise LineError(start, "a quotation mark is not closed, and swallows the rows after it")
            if not (cells and cells[0].strip()) and not "".join(cells).strip():
                continue
            if cells == header or (len(cells) < named and cells[0].startswith("#")):
                continue
            if width is None:
                # Some programs end every row, or only the header, with a delimiter.
                width = len(cells) if len(cells) >= named else len(header)
            if len(cells) != width or (width > len(header) and "".join(cells[len(header) :]).strip()):
                hint = "; put quotes around a value that holds the delimiter" if len(cells) > len(header) else ""
                expected = width if len(cells) == len(header) else len(header)
                raise LineError(start, f"expected {expected} cells but found {len(cells)}{hint}")
            yield start, cells
    except csv.Error as error:
        raise LineError(line, f"{error}; is a quotation mark not closed?") from None
