"""From a file to typed columns."""

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

from aacn.errors import InputError
from aacn.tables import numbers, units
from aacn.tables.columns import Column, DecimalMark, Number, Text, Time, fold
from aacn.tables.delimited import CODE_PAGE_NOTICE, looks_misread, read_delimited, read_headerless
from aacn.tables.header import Dialect, Recognise, Vocabulary
from aacn.tables.roles import IGNORE, find_title, notice, tell_columns
from aacn.tables.sheet import (
    MAX_CELL_CHARACTERS,
    MAX_FILE_BYTES,
    MAX_HEADER_LINE,
    MAX_ROWS,
    WORKBOOK,
    Cell,
    LineError,
    Sheet,
    refuse_old_excel,
)
from aacn.tables.unix_time import SECONDS, exactly, unix_unit


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    # The line of each row in the file.
    lines: list[int]
    # The values of each wanted column that the file has, row by row. None is unknown.
    columns: dict[str, list[Any]]
    # The names of the file's other columns.
    ignored: list[str]
    # What the file calls each wanted column.
    titles: dict[str, str] = field(default_factory=dict)
    # The unit of each wanted column that states one, in the row of units or else in its title.
    units: dict[str, str] = field(default_factory=dict)
    # Those of `ignored` that the user asked to leave out.
    dismissed: frozenset[str] = frozenset()

    def tell_columns(self) -> None:
        tell_columns(self.path, self.titles, self.ignored)

    def tell_surprises(self) -> None:
        """As `tell_columns`, but silent where every column was read, and under its own name."""
        if self.ignored or any(fold(title) != fold(name) for name, title in self.titles.items()):
            self.tell_columns()

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line}: {cause}")


def read_table(
    path: Path,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    headerless: Sequence[str] = (),
    roles: Mapping[str, str] | None = None,
    recognise: Recognise | None = None,
    dialect: Dialect | None = None,
) -> Table:
    """Read those of the columns that the file has; it must have one. The limits are in `aacn.tables.sheet`.

    `encoding` and `decimal` are needed only where the file is ambiguous, and then the error says so.
    `headerless` names, in order, the columns of a text file that has only numbers; its `header_line` is 0.
    `roles` gives the column's name for each title that the user mapped: see `aacn.tables.roles.parse_roles`.
    `recognise` is asked about each title that is no name or alias. It gets it in English, and with its unit in
    brackets if a row of units gives one.
    `dialect` is shown the whole header, for titles whose meaning depends on the others. None leaves a column out.
    """
    numbers.check_mark(decimal)
    vocabulary = Vocabulary(columns, roles or {}, recognise, dialect)
    with naming_the_file(path):
        sheet, unit_row = vocabulary.without_unit_row(_open(path, vocabulary, encoding, headerless))
        if not (wanted := vocabulary.locate(sheet, unit_row)):
            raise LineError(sheet.header_line, "no column is left to read")
        table, guessed = read_rows(path, sheet, wanted, unit_row, decimal)
    if guessed:
        notice(path, CODE_PAGE_NOTICE)
    header = [title.strip() for title in sheet.header]
    dismissed = frozenset(header[find_title(each, header)] for each, role in (roles or {}).items() if role == IGNORE)
    return replace(table, dismissed=dismissed)


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (LineError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_rows(
    path: Path,
    sheet: Sheet,
    wanted: dict[int, Column],
    unit_row: Sequence[str | None],
    decimal: str | None,
    marks_in_whole_file: Callable[[], set[str]] | None = None,
) -> tuple[Table, bool]:
    """The sheet's rows as a table, and whether any of its text rests on a guess at the code page.

    If they are only some of the file's rows, `marks_in_whole_file` settles a number that can be read in two ways.
    """
    stated = _units(sheet, wanted, unit_row)
    lines, cells = _collect(sheet, list(wanted))
    values = _convert(sheet, wanted, cells, lines, decimal, marks_in_whole_file)
    for column, column_cells in zip(wanted.values(), cells, strict=True):
        if isinstance(column, Time) and (seconds := _unix_times(column_cells, values[column.name])):
            values[column.name], stated[column.name] = seconds, "s"
    header = [title.strip() for title in sheet.header]
    table = Table(
        path,
        sheet.header_line,
        lines,
        values,
        ignored=[title for index, title in enumerate(header) if index not in wanted and title],
        titles={column.name: header[index] for index, column in wanted.items()},
        units=stated,
    )
    return table, sheet.encoding_unknown and not all(str(cell).isascii() for cell in chain(header, *cells))


def no_header(vocabulary: Vocabulary) -> ValueError:
    names = ", ".join(vocabulary.columns)
    return ValueError(f"no header in the first {MAX_HEADER_LINE} lines; expected some of the columns {names}")


def _open(path: Path, vocabulary: Vocabulary, encoding: str | None, headerless: Sequence[str]) -> Sheet:
    with path.open("rb") as file:
        # A pipe has no size to ask for, so it is measured by reading.
        data = None if path.stat().st_size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
    if data is None or len(data) > MAX_FILE_BYTES:
        raise ValueError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if not data:
        raise ValueError("the file is empty")
    refuse_old_excel(data)
    if data.startswith(WORKBOOK):
        from aacn.tables.workbook import read_workbook  # openpyxl is slow to import

        sheet = read_workbook(data, vocabulary.known_names)
    else:
        sheet = read_delimited(data, vocabulary.known_names, encoding)
        if sheet is None and headerless:
            sheet = read_headerless(data, list(headerless), encoding)
    if sheet is None:
        raise no_header(vocabulary)
    return sheet


def _units(sheet: Sheet, wanted: dict[int, Column], unit_row: Sequence[str | None]) -> dict[str, str]:
    stated = {}
    for index, column in wanted.items():
        title = sheet.header[index].strip()
        in_title, below = units.name_and_unit(title)[1], unit_row[index] if unit_row else None
        if isinstance(column, Number) and in_title and below and in_title != below:
            raise LineError(sheet.header_line, f"{title!r} is in {in_title}, but the row below says {below}")
        if unit := below or in_title:
            stated[column.name] = unit
    return stated


def _unix_times(cells: list[Cell], values: list[Any]) -> list[float] | None:
    """Seconds since the first, if the values are times since 1970."""
    if None in values or (unit := unix_unit(values[0])) is None:
        return None
    first = exactly(str(cells[0]), values[0])
    return [float(exactly(str(cell), value) - first) * SECONDS[unit] for cell, value in zip(cells, values, strict=True)]


def _collect(sheet: Sheet, indexes: list[int]) -> tuple[list[int], list[list[Cell]]]:
    """Each row's line, and the cells of each wanted column."""
    lines: list[int] = []
    cells: list[Cell] = []
    # With a single index, itemgetter would give a cell and not a sequence of one.
    pick = itemgetter(*indexes) if len(indexes) > 1 else itemgetter(slice(indexes[0], indexes[0] + 1))
    for line, row in sheet.rows:
        if len(lines) == MAX_ROWS:
            raise LineError(line, f"more than the limit of {MAX_ROWS:,} rows")
        lines.append(line)
        cells.extend(pick(row))
    if not lines:
        raise LineError(sheet.header_line, "there are no rows below the header")
    return lines, [cells[offset :: len(indexes)] for offset in range(len(indexes))]


def _convert(
    sheet: Sheet,
    wanted: dict[int, Column],
    cells: list[list[Cell]],
    lines: list[int],
    decimal: str | None,
    marks_in_whole_file: Callable[[], set[str]] | None,
) -> dict[str, list[Any]]:
    columns = list(wanted.values())
    # Tables repeat their values, so each distinct cell is read once.
    distinct: list[dict[Cell, Any]] = [dict.fromkeys(column_cells) for column_cells in cells]
    numerals = [
        cell
        for column, values in zip(columns, distinct, strict=True)
        if isinstance(column, Number)
        for cell in values
        if isinstance(cell, str)
    ]
    if marks_in_whole_file and not decimal and any(len({*numbers.readings(each).values()}) > 1 for each in numerals):
        shown = marks_in_whole_file()
    else:
        shown = numbers.marks_shown(numerals)
    inferred = next(iter(shown)) if len(shown) == 1 else None
    for (index, column), column_cells, values in zip(wanted.items(), cells, distinct, strict=True):
        if isinstance(column, Text) and _are_sound(values, sheet):
            mark = DecimalMark(decimal, inferred)
            values.update([(cell, column.read(cell, mark)) for cell in values])
            continue
        for cell in values:
            text = str(cell)
            plain_point = sheet.comma_separated and not shown and "," not in text
            try:
                _check(text, sheet)
                values[cell] = column.read(cell, DecimalMark(decimal, "." if plain_point else inferred))
            except ValueError as error:
                line = lines[column_cells.index(cell)]
                title = sheet.header[index].strip()
                under = "" if fold(title) == fold(column.name) else f" (in the column {reprlib.repr(title)})"
                raise LineError(line, f"{column.name} {reprlib.repr(text)} {error}{under}") from None
    return {
        column.name: list(map(values.__getitem__, column_cells))
        for column, column_cells, values in zip(columns, cells, distinct, strict=True)
    }


def _are_sound(cells: Mapping[Cell, object], sheet: Sheet) -> bool:
    """As `_check`, for a whole column at once: ids and names do not repeat."""
    texts = list(map(str, cells))
    is_misread = sheet.encoding_unknown and looks_misread("\n".join(texts))
    return max(map(len, texts)) <= MAX_CELL_CHARACTERS and not is_misread


def _check(text: str, sheet: Sheet) -> None:
    if len(text) > MAX_CELL_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MAX_CELL_CHARACTERS:,} characters")
    if sheet.encoding_unknown and looks_misread(text):
        raise ValueError("is neither UTF-8 nor Windows-1252; name the code page, as in --encoding cp1251")
