"""From a file to typed columns."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

from aacn.errors import InputError
from aacn.tables import numbers
from aacn.tables.columns import Column, DecimalMark, Number, fold
from aacn.tables.delimited import read_delimited, read_headerless
from aacn.tables.sheet import (
    MAX_CELL_CHARACTERS,
    MAX_COLUMNS,
    MAX_FILE_BYTES,
    MAX_HEADER_LINE,
    MAX_ROWS,
    WORKBOOK,
    Cell,
    LineError,
    Sheet,
    refuse_old_excel,
)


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

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line}: {cause}")


def read_table(
    path: Path,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    headerless: Sequence[str] = (),
) -> Table:
    """Read those of the columns that the file has; it must have one. The limits are in `aacn.tables.sheet`.

    `encoding` and `decimal` are needed only where the file is ambiguous, and then the error says so.
    `headerless` names, in order, the columns of a text file that has only numbers; its `header_line` is 0.
    """
    numbers.check_mark(decimal)
    by_name = {fold(name): column for column in columns for name in (column.name, *column.aliases)}
    try:
        sheet = _open(path, by_name, encoding, headerless)
        wanted = _locate(sheet, by_name)
        lines, cells = _collect(sheet, list(wanted))
        values = _convert(sheet, list(wanted.values()), cells, lines, decimal)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (LineError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    ignored = [name.strip() for index, name in enumerate(sheet.header) if index not in wanted and name.strip()]
    return Table(path, sheet.header_line, lines, values, ignored)


def _open(path: Path, by_name: dict[str, Column], encoding: str | None, headerless: Sequence[str]) -> Sheet:
    def known_names(cells: Sequence[Cell]) -> int:
        return len(by_name.keys() & {fold(str(cell)) for cell in cells})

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

        sheet = read_workbook(data, known_names)
    else:
        sheet = read_delimited(data, known_names, encoding)
        if sheet is None and headerless:
            sheet = read_headerless(data, list(headerless), encoding)
    if sheet is None:
        names = ", ".join(dict.fromkeys(column.name for column in by_name.values()))
        raise ValueError(f"no header in the first {MAX_HEADER_LINE} lines; expected some of the columns {names}")
    return sheet


def _locate(sheet: Sheet, by_name: dict[str, Column]) -> dict[int, Column]:
    if len(sheet.header) > MAX_COLUMNS:
        raise LineError(sheet.header_line, f"more than the limit of {MAX_COLUMNS:,} columns")
    wanted: dict[int, Column] = {}
    for index, name in enumerate(sheet.header):
        if column := by_name.get(fold(name)):
            if column in wanted.values():
                raise LineError(sheet.header_line, f"two columns are {column.name}; remove or rename one")
            wanted[index] = column
    return wanted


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
    sheet: Sheet, columns: list[Column], cells: list[list[Cell]], lines: list[int], decimal: str | None
) -> dict[str, list[Any]]:
    # Tables repeat their values, so each distinct cell is read once.
    distinct: list[dict[Cell, Any]] = [dict.fromkeys(column_cells) for column_cells in cells]
    shown = numbers.marks_shown(
        cell
        for column, values in zip(columns, distinct, strict=True)
        if isinstance(column, Number)
        for cell in values
        if isinstance(cell, str)
    )
    inferred = next(iter(shown)) if len(shown) == 1 else None
    for column, column_cells, values in zip(columns, cells, distinct, strict=True):
        for cell in values:
            text = str(cell)
            plain_point = sheet.comma_separated and not shown and "," not in text
            try:
                _check(text, sheet)
                values[cell] = column.read(cell, DecimalMark(decimal, "." if plain_point else inferred))
            except ValueError as error:
                line = lines[column_cells.index(cell)]
                raise LineError(line, f"{column.name} {reprlib.repr(text)} {error}") from None
    return {
        column.name: list(map(values.__getitem__, column_cells))
        for column, column_cells, values in zip(columns, cells, distinct, strict=True)
    }


def _check(text: str, sheet: Sheet) -> None:
    if len(text) > MAX_CELL_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MAX_CELL_CHARACTERS:,} characters")
    if sheet.encoding_unknown and not text.replace("\u00a0", " ").isascii():
        raise ValueError("is not UTF-8; name the code page, as in --encoding cp1252")
