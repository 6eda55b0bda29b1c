"""A logger's table: millions of rows of numbers, below whatever the instrument has to say. Needs NumPy."""

import csv
import math
import re
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from aacn.tables import numbers
from aacn.tables.columns import FLAGS, UNKNOWN
from aacn.tables.delimited import DELIMITERS
from aacn.tables.sheet import LineError
from aacn.tables.unix_time import exactly, unix_unit

MAX_VALUES = 40_000_000
HEAD_LINES = 250
SPACES = " "
_BLOCK_CHARACTERS = 2**21

Floats = NDArray[np.float64]

# rtl_power on Windows writes minus infinity as -1.#J.
_WORDS = dict.fromkeys([*UNKNOWN, "inf", "+inf", "-inf", "-nan", "-1.#j", "∞", "-∞"], math.nan)
_WORDS |= {word: float(flag) for word, flag in FLAGS.items() if word.isalpha()} | {
    "high": 1,
    "low": 0,
    "on": 1,
    "off": 0,
}
# The date is passed over, so the order of day and month does not matter.
_DATE = r"\d{1,4}[./-]\w{1,3}[./-]\d{1,4}"
_CLOCK = re.compile(rf"(?:{_DATE}[ T]+)?" r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)?(?:Z|[+-][\d:]{2,5})?", re.I)
_REMARKS = re.compile(r"[ck]omment|note|remar[kq]|bemerkung|^start$|^increment$", re.IGNORECASE)


@dataclass(frozen=True)
class Form:
    delimiter: str
    mark: str | None
    """The decimal mark. None if the first rows do not show it."""
    wanted: list[int]
    clocks: frozenset[int] = frozenset()
    """The columns that hold a time of day, which is read as seconds since midnight."""
    width: int | None = None
    """Cells in a row, if all rows must have as many."""
    origins: Mapping[int, Decimal] = field(default_factory=dict)
    """The first time of each column that holds times since 1970, and is read as its distance from that one."""


@dataclass(frozen=True)
class Grid:
    above: list[list[str]]
    """The rows above the numbers, blank ones left out."""
    first_rows: list[list[str]]
    form: Form
    values: Floats
    """A column for each of `form.wanted`. NaN where a cell is blank."""


def read_grid(lines: Iterator[str], decimal: str | None, *, from_first: bool = False) -> Grid:
    """Raises ValueError or LineError.

    With `from_first`, nanoseconds since 1970 are counted from the first row, so that no digit is lost: see `origins`.
    """
    head = list(islice(lines, HEAD_LINES))
    delimiter = _delimiter([line for line in head if line.strip()][-21:], decimal)
    rows = [split(line, delimiter) for line in head]
    start, key = _where_numbers_begin(rows, delimiter)
    above = [row for row in rows[:start] if any(row)]
    body = [row for row in rows[start:] if len(row) > key and _is_value(row[key])]
    width = Counter(map(len, body)).most_common(1)[0][0]
    cells = {index: [row[index] for row in body if len(row) > index and row[index]] for index in range(key, width)}
    wanted = [
        index for index in cells if _holds_values(cells[index], [row[index] for row in above if len(row) > index])
    ]
    clocks = frozenset(index for index in wanted if cells[index] and _CLOCK.fullmatch(cells[index][0]))
    mark = decimal or _mark([cell for index in wanted for cell in cells[index][:50]], delimiter)
    firsts = {index: cells[index][0] for index in wanted if from_first and cells[index]}
    origins = {index: Decimal(cell) for index, cell in firsts.items() if _is_unix_ns(cell)}
    form = Form(delimiter, mark, wanted, clocks, width, origins)
    return Grid(above, rows[start:], form, read_rows(chain(head[start:], lines), start + 1, form))


def read_rows(lines: Iterable[str], first_line: int, form: Form) -> Floats:
    blocks, count = [np.empty((0, len(form.wanted)))], 0
    lines = iter(lines)
    for opening in lines:
        block = [opening, *islice(lines, _BLOCK_CHARACTERS // max(len(opening), 8 * len(form.wanted)))]
        values = _quickly(block, form)
        blocks.append(_cell_by_cell(block, first_line, form) if values is None else values)
        first_line += len(block)
        if (count := count + max(blocks[-1].size, len(block))) > MAX_VALUES:
            raise ValueError(f"more than the limit of {MAX_VALUES:,} values")
    return np.concatenate(blocks)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return re.split(r"\s+(?![\s(\[])", line.strip().removeprefix("# "))  # a unit stays with its name
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def clock_s(text: str) -> float:
    if not (match := _CLOCK.fullmatch(text.strip())):
        raise ValueError("is not a time of day")
    hours = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
    return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def number(text: str, mark: str | None) -> float:
    readings = numbers.readings(text)
    if mark in readings:
        return readings[mark]
    if not readings and text.casefold() in _WORDS:
        return _WORDS[text.casefold()]
    if not readings or mark:
        raise ValueError(f"is not a number with the decimal mark '{mark}'" if readings else "is not a number")
    low, high = min(readings.values()), max(readings.values())
    if low != high:
        raise ValueError(f"may be {low:g} or {high:g}; give --decimal '.' or --decimal ','")
    return low


def _is_unix_ns(cell: str) -> bool:
    return cell.isdecimal() and unix_unit(float(cell)) == "ns"


def _since(origin: Decimal, mark: str | None, text: str) -> float:
    return float(exactly(text, number(text, mark)) - origin)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    def in_most(text: str) -> bool:
        return 2 * sum(text in line.strip(" \n") for line in lines) > len(lines)

    if not lines:
        raise ValueError("the file is empty")
    commas_are_marks = decimal == "," and not in_most('"')
    return next((each for each in DELIMITERS if in_most(each) and not (each == "," and commas_are_marks)), SPACES)


def _is_value(cell: str) -> bool:
    return bool(numbers.readings(cell) or _CLOCK.fullmatch(cell))


def _where_numbers_begin(rows: list[list[str]], delimiter: str) -> tuple[int, int]:
    """The row and the column. The head's last rows show what a row of numbers looks like."""
    firsts = [next((index for index, cell in enumerate(row) if _is_value(cell)), None) for row in rows[-40:]]
    if not (counted := Counter(index for index in firsts if index is not None).most_common(1)):
        raise ValueError(f"no rows of plain numbers in the first {HEAD_LINES} lines")
    key = counted[0][0]
    # Between spaces, a title such as "850 MHz" begins like a row of numbers.
    judged = slice(key, None if delimiter == SPACES and all(map(_is_value, rows[-1])) else key + 1)
    filled = [(at, len(row) > key and all(map(_is_value, row[judged]))) for at, row in enumerate(rows) if any(row)]
    # A lone number, such as a date, may stand in the preamble.
    following = [*(is_value for _, is_value in filled[1:]), True]
    starts = (index for (index, is_value), then in zip(filled, following, strict=True) if is_value and then)
    start = next(starts, firsts.index(key) + max(0, len(rows) - 40))
    # A flawed row among the first must not pass for the header.
    while start and _looks_like_readings(rows[start - 1], len(rows[start])):
        start -= 1
    return start, key


def _looks_like_readings(row: list[str], width: int) -> bool:
    """A title may be a whole number, as a channel's or a band's is."""
    readings = sum(_is_value(cell) and not cell.isdigit() for cell in row)
    return len(row) == width and 2 * readings >= sum(map(bool, row)) > 0


def _holds_values(cells: list[str], titles: list[str]) -> bool:
    if any(map(_REMARKS.search, titles[-2:])):
        return False
    if not cells:
        return any(titles[-2:])  # it may be filled in later, as a trigger is
    return 2 * sum(_is_meant_as_a_value(cell) for cell in cells[:20]) >= len(cells[:20])


def _is_meant_as_a_value(cell: str) -> bool:
    """ "(50)" and "-50 dBm" are too: better refused by name than passed over as text."""
    like_a_number = re.match(r"[(+-]?\d", cell) and not re.fullmatch(_DATE, cell)
    return bool(like_a_number) or _is_value(cell) or cell.casefold() in _WORDS


def _mark(cells: list[str], delimiter: str) -> str | None:
    shown = numbers.marks_shown(cells)
    if len(shown) > 1:
        raise ValueError("its numbers have both decimal points and decimal commas; give --decimal '.' or --decimal ','")
    return shown.pop() if shown else "." if delimiter == "," and not any("," in cell for cell in cells) else None


def _quickly(lines: list[str], form: Form) -> Floats | None:
    """None unless the block is plain and whole."""
    text = "".join(lines)
    if form.delimiter != SPACES and form.width and text.count(form.delimiter) != len(lines) * (form.width - 1):
        return None
    if form.delimiter == SPACES and len(text.split()) != len(lines) * (form.width or 0):
        return None
    if form.mark != ".":
        if "." in text or (form.mark is None and "," in text) or form.delimiter == ",":
            return None
        lines = text.replace(",", ".").splitlines()
    if not text.strip():
        return None
    converters: dict[int | str, Callable[[str], float]] = dict.fromkeys(form.clocks, clock_s)
    converters.update((index, partial(_since, origin, ".")) for index, origin in form.origins.items())
    try:
        return np.loadtxt(
            lines,
            delimiter=None if form.delimiter == SPACES else form.delimiter,
            usecols=form.wanted,
            converters=converters,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None


def _is_remark(cells: list[str], form: Form) -> bool:
    """A blank row, a footer, or a header that comes again."""
    if len(cells) > form.wanted[0] and _is_value(cells[form.wanted[0]]):
        return False
    return not any(map(_is_value, cells)) or len(cells) <= form.wanted[-1]


def _cell_by_cell(lines: list[str], first_line: int, form: Form) -> Floats:
    values: list[float] = []
    known: dict[str, float] = {}
    for line_number, line in enumerate(lines, first_line):
        if line.isspace() or line.startswith("#") or _is_remark(cells := split(line, form.delimiter), form):
            continue
        if len(cells) <= form.wanted[-1] and not line.endswith("\n"):
            break  # the logger was stopped within its last line
        if len(cells) <= form.wanted[-1] or (form.width and any(cells[form.width :])):
            raise LineError(line_number, f"expected {form.width or form.wanted[-1] + 1} cells but found {len(cells)}")
        for index in form.wanted:
            cell = cells[index]
            try:
                if index in form.clocks:
                    values.append(clock_s(cell))
                elif index in form.origins:
                    values.append(_since(form.origins[index], form.mark, cell))
                else:
                    values.append(known[cell] if cell in known else known.setdefault(cell, number(cell, form.mark)))
            except ValueError as error:
                raise LineError(line_number, f"{reprlib.repr(cell)} {error}") from None
    return np.array(values, dtype=np.float64).reshape(-1, len(form.wanted))
