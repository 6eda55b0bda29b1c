"""Which column of a file is which: by its title, by the unit below it, or as the user says."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from aacn.tables import units
from aacn.tables.columns import UNKNOWN, Column, Number, Text, fold
from aacn.tables.languages import in_english
from aacn.tables.roles import IGNORE, find_title
from aacn.tables.sheet import MAX_CELL_CHARACTERS, MAX_COLUMNS, Cell, LineError, Sheet

Recognise = Callable[[str], Column | None]
Dialect = Callable[[Sequence[str]], Mapping[str, Column | None]]

_DASHES = "-\u2013\u2014 "


class Vocabulary:
    """The columns that a reader wants, and the titles that they go by."""

    def __init__(
        self,
        columns: Sequence[Column],
        roles: Mapping[str, str],
        recognise: Recognise | None,
        dialect: Dialect | None = None,
    ) -> None:
        self.columns = {column.name: column for column in columns}
        self._by_title = {fold(name): column for column in columns for name in (column.name, *column.aliases)}
        self._roles = roles
        self._mapped = set(map(fold, roles))
        self._recognise = recognise
        self._dialect: Dialect = dialect or (lambda header: {})

    def known_names(self, cells: Sequence[Cell]) -> int:
        """How much the cells look like a header. Some titles mean nothing until the row of units is read."""
        titles = {str(cell) for cell in cells if any(map(str.isalpha, str(cell)))}
        known = (title for title in titles if fold(title) in self._mapped or self._column(title))
        return len(set(map(fold, chain(known, self._dialect(list(titles))))))

    def locate(self, sheet: Sheet, unit_row: Sequence[str | None]) -> dict[int, Column]:
        """The wanted columns by their place. The user's word comes first, then a column's own name, then a synonym."""
        if len(sheet.header) > MAX_COLUMNS:
            raise LineError(sheet.header_line, f"more than the limit of {MAX_COLUMNS:,} columns")
        given = {find_title(title, sheet.header): role for title, role in self._roles.items()}
        coded = self._dialect(sheet.header)
        claims: dict[str, list[tuple[int, int, Column]]] = {}
        for index, title in enumerate(sheet.header):
            if index in given:
                rank, column = 0, None if given[index] == IGNORE else self.columns[given[index]]
                if (own := coded.get(title)) and own.name == given[index]:
                    column = own
            elif title in coded:
                rank, column = 1 if fold(title) in self._by_title else 2, coded[title]
            else:
                unit = unit_row[index] if unit_row else None
                column = (self._column(f"{title} ({unit})") if unit and title.strip() else None) or self._column(title)
                rank = 1 if fold(title) in self._by_title else 2
            if column:
                claims.setdefault(column.name, []).append((rank, index, column))
        wanted: dict[int, Column] = {}
        for name, rivals in claims.items():
            (rank, index, column), *others = sorted(rivals, key=lambda claim: claim[:2])
            if others and others[0][0] == rank:
                both = f"{sheet.header[index].strip()!r} and {sheet.header[others[0][1]].strip()!r}"
                raise LineError(sheet.header_line, f"two columns are {name}, {both}; choose with --column")
            wanted[index] = column
        return dict(sorted(wanted.items()))

    def without_unit_row(self, sheet: Sheet) -> tuple[Sheet, list[str | None]]:
        """The sheet from its first row of values, and the unit under each title if a row of units came before."""
        rows = iter(sheet.rows)
        if (first := next(rows, None)) is None:
            return sheet, []
        cells = [*map(str, first[1]), *[""] * len(sheet.header)][: len(sheet.header)]
        if self._are_units(sheet.header, cells):
            return replace(sheet, rows=rows), [units.stated_unit(cell) for cell in cells]
        return replace(sheet, rows=chain([first], rows)), []

    def _are_units(self, header: Sequence[str], cells: Sequence[str]) -> bool:
        """An id may be "a" and an unknown a dash, so a row is one of units only where it cannot be one of values."""
        if any(len(cell) > MAX_CELL_CHARACTERS for cell in cells) or not units.is_unit_row(cells):
            return False
        if all(isinstance(column, Number) for column in self.columns.values()):
            return True  # measurements, which have no unknowns
        if not "".join(cells).strip(_DASHES):
            # Without ids, such a row may be a case of which nothing is known.
            return any(
                isinstance(each, Text) for each in chain(map(self._column, header), self._dialect(header).values())
            )
        for title, cell in zip(header, map(str.strip, cells), strict=True):
            column = self._column(title)
            if cell.casefold() in UNKNOWN or not units.is_unit_cell(cell):
                continue
            if len(cell) > 1 and (not isinstance(column, Text) or cell[0] in "(["):
                return all(map(units.is_unit_cell, cells))
        return False

    def _column(self, title: str) -> Column | None:
        if len(title) > MAX_CELL_CHARACTERS:
            return None
        english = in_english(title)
        name, unit = units.name_and_unit(english)
        for spelling in (title, english, f"{name} {unit or ''}"):
            if column := self._by_title.get(fold(spelling)):
                return column
        return self._recognise(english) if self._recognise else None
