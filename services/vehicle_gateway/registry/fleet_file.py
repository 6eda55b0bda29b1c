"""A fleet list, CSV or xlsx, read and written. What is written reads back the same."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NoReturn

from aacn import v1
from aacn.errors import InputError
from aacn.store import FORMAT, unpack
from aacn.tables import Table, fold
from aacn.tables.columns import DecimalMark
from aacn.tables.roles import parse_roles
from aacn.tables.stream import stream_table
from aacn.tables.writing import as_text
from vehicle_gateway.registry.changes import CAPACITY, MAX_VEHICLES
from vehicle_gateway.registry.columns import FIELD_COLUMNS, ID_COLUMNS, PHONES, READERS, body_name, read_id
from vehicle_gateway.registry.edit import Edit

FIELDS = tuple(column.name for column in FIELD_COLUMNS)
HEADER = ("vehicle_id", *FIELDS)

_APPEARANCE = v1.Vehicle.DESCRIPTOR.fields_by_name
_IN_ORDER = sorted(v1.RegisteredVehicle.DESCRIPTOR.fields, key=lambda each: each.number)
_SPOILED_AS_A_NUMBER = re.compile(r"0\d+|\d{12,}|\d+[eE]\d+")


@dataclass(frozen=True)
class FleetFile:
    vehicles: list[v1.RegisteredVehicle]
    id_column: str
    absent: frozenset[str]
    """The fields for which the file has no column."""
    ignored: list[str]
    titles: dict[str, str] = field(default_factory=dict)
    """What the file calls each column that was read."""


@dataclass(frozen=True)
class FleetImport:
    edit: Edit
    layout: FleetFile
    """How the columns were read. It has no vehicles."""
    tests: int
    """How many are marked as tests."""


def read_fleet(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> FleetFile:
    """Every row, or an InputError that names a bad one. `columns` holds texts of the form ROLE=HEADER."""
    layout, parts = _read_parts(path, MAX_VEHICLES, encoding, decimal, columns, lambda done, total: None)
    lines = []
    for table, values in parts:
        lines += table.lines
        layout.vehicles.extend(unpack(v1.RegisteredVehicle, each) for each in _stored(values))
    _refuse_repeats(path, layout.id_column, lines, [each.vehicle_id for each in layout.vehicles])
    _refuse_repeats(path, "imei", lines, [each.imei for each in layout.vehicles])
    return layout


def read_import(
    path: Path,
    *,
    replace: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Iterable[str] | None = None,
    on_progress: Callable[[int, int], object] = lambda done_bytes, total_bytes: None,
) -> FleetImport:
    """As `read_fleet`, in little memory. An id or IMEI that repeats far apart is refused as the edit is applied."""
    layout, parts = _read_parts(path, CAPACITY, encoding, decimal, columns, on_progress)

    def refuse(what: str, text: str, line: int, first_line: int) -> NoReturn:
        raise _repeated(path, layout.id_column if what == "id" else what, text, line, first_line)

    edit, tests = Edit(kept=layout.absent, replace=replace, refuse=refuse), 0
    for table, values in parts:
        imeis = values.get("imei") or [None] * len(table.lines)
        edit.add_stored(table.lines, values["vehicle_id"], imeis, _stored(values))
        tests += values.get("test", []).count(True)
    return FleetImport(edit, layout, tests)


def _read_parts(
    path: Path,
    limit: int,
    encoding: str | None,
    decimal: str | None,
    columns: Iterable[str] | None,
    on_progress: Callable[[int, int], object],
) -> tuple[FleetFile, Iterator[tuple[Table, dict[str, list[Any]]]]]:
    """The file's layout, and each part of it with the values of each field."""
    wanted, roles = [*ID_COLUMNS, *FIELD_COLUMNS], parse_roles(columns, HEADER)
    tables = stream_table(path, wanted, encoding=encoding, decimal=decimal, roles=roles, on_progress=on_progress)
    first = next(tables)
    id_columns = [column.name for column in ID_COLUMNS if column.name in first.columns]
    if not id_columns:
        raise first.error(
            first.header_line, "no column names the vehicles; call one vehicle_id, or give --column vehicle_id=HEADER"
        )
    id_column, *other_ids = id_columns

    def parts() -> Iterator[tuple[Table, dict[str, list[Any]]]]:
        room = limit
        for table in chain([first], tables):
            if len(table.lines) > room:
                raise table.error(table.lines[room], f"more than the limit of {limit:,} vehicles")
            room -= len(table.lines)
            ids = _read_column(table, id_column, read_id)
            if not all(ids):
                line = next(line for line, each in zip(table.lines, ids, strict=True) if not each)
                raise table.error(line, f"{id_column} is blank, and every vehicle needs one")
            values = {name: _read_column(table, name, READERS.get(name)) for name in FIELDS if name in table.columns}
            _refuse_repeats(path, id_column, table.lines, ids)
            _refuse_repeats(path, "imei", table.lines, values.get("imei", []))
            yield table, values | {"vehicle_id": ids}

    titles = {name: title for name, title in first.titles.items() if name not in other_ids}
    return FleetFile([], id_column, frozenset(FIELDS - titles.keys()), [*other_ids, *first.ignored], titles), parts()


def _stored(values: dict[str, list[Any]]) -> list[bytes]:
    """Each row as it is stored. Joined protobuf encodings parse as one message, so a value is encoded only once."""
    pieces: list[Iterable[bytes]] = [[FORMAT] * len(values["vehicle_id"])]
    for name in (each.name for each in _IN_ORDER):
        if name in values:
            encoded = {each: v1.RegisteredVehicle(**{name: each}).SerializeToString() for each in set(values[name])}
            pieces.append(map(encoded.__getitem__, values[name]))
        elif name == "vehicle" and (looks := [each for each in _APPEARANCE if each in values]):
            pieces.append(map(cache(partial(_encoded_looks, looks)), *(values[each] for each in looks)))
    return list(map(b"".join, zip(*pieces, strict=True)))


def _encoded_looks(names: list[str], *values: Any) -> bytes:
    known = {name: value for name, value in zip(names, values, strict=True) if value is not None}
    return v1.RegisteredVehicle(vehicle=v1.Vehicle(**known) if known else None).SerializeToString()


def read_vehicle(vehicle_id: str, assignments: Iterable[str]) -> FleetFile:
    """One row, from texts such as "make=Ford"."""
    by_name = {fold(name): column for column in FIELD_COLUMNS for name in (column.name, *column.aliases)}
    try:
        vehicle, given = v1.RegisteredVehicle(vehicle_id=read_id(vehicle_id)), set[str]()
    except ValueError as error:
        raise InputError(f"the vehicle id {vehicle_id[:80]!r} {error}") from None
    if not vehicle.vehicle_id:
        raise InputError("the vehicle id is blank")
    for assignment in assignments:
        name, equals, cell = assignment.partition("=")
        if not (equals and (column := by_name.get(fold(name)))):
            raise InputError(f"{assignment[:80]!r} is not COLUMN=VALUE with one of {', '.join(FIELDS)}")
        if column.name in given:
            raise InputError(f"{column.name} is given twice")
        given.add(column.name)
        try:
            if (value := column.read(cell, DecimalMark(None, "."))) is not None:
                value = READERS[column.name](value) if column.name in READERS else value
                setattr(vehicle.vehicle if column.name in _APPEARANCE else vehicle, column.name, value)
        except ValueError as error:
            raise InputError(f"{column.name} {cell[:80]!r} {error}") from None
    return FleetFile([vehicle], "vehicle_id", frozenset(FIELDS) - given, [])


def _read_column(table: Table, name: str, read: Callable[..., object] | None) -> list[Any]:
    if read is None:
        return table.columns[name]
    column, values = table.columns[name], dict.fromkeys(table.columns[name])
    for cell in values:
        try:
            values[cell] = None if cell is None else read(_unguarded(cell) if isinstance(cell, str) else cell)
        except ValueError as error:
            raise table.error(table.lines[column.index(cell)], f"{name} {str(cell)[:80]!r} {error}") from None
    return list(map(values.__getitem__, column))


def _refuse_repeats(path: Path, name: str, lines: Sequence[int], values: Sequence[str | None]) -> None:
    first_lines: dict[str, int] = {}
    for line, value in zip(lines, values, strict=False):
        if value and first_lines.setdefault(value, line) != line:
            raise _repeated(path, name, value, line, first_lines[value])


def _repeated(path: Path, name: str, value: str, line: int, first_line: int) -> InputError:
    return InputError(f"{path}: line {line}: {name} {value!r} is also on line {first_line}")


def cells(vehicle: v1.RegisteredVehicle) -> dict[str, str]:
    """Its row, under the names of HEADER. What is unknown is blank."""
    row = dict.fromkeys(HEADER, "")
    for each, value in [*vehicle.ListFields(), *vehicle.vehicle.ListFields()]:
        if isinstance(value, bool):
            row[each.name] = "yes" if value else "no"
        elif isinstance(value, float):
            # A spreadsheet may read "2.125" as thousands, but never so with a fourth decimal.
            row[each.name] = re.sub(r"(\.\d{3})$", r"\g<1>0", str(value).removesuffix(".0"))
        elif each.name in row:
            row[each.name] = str(value)
    return row | {"type": body_name(vehicle.vehicle.type)}


def to_csv(vehicles: Iterable[v1.RegisteredVehicle]) -> bytes:
    return b"".join(csv_blocks(vehicles))


def csv_blocks(vehicles: Iterable[v1.RegisteredVehicle]) -> Iterator[bytes]:
    yield codecs.BOM_UTF8  # without the mark, Excel assumes a code page
    rows = chain([list(HEADER)], map(_guarded_row, vehicles))
    while some := list(islice(rows, 1_000)):
        text = io.StringIO()
        csv.writer(text).writerows(some)
        yield text.getvalue().encode()


def to_xlsx(vehicles: Iterable[v1.RegisteredVehicle]) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Vehicles")
    for letter, _ in zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", HEADER, strict=False):
        # So that what is typed in later stays text too.
        sheet.column_dimensions[letter].number_format = "@"
        sheet.column_dimensions[letter].width = 18

    def text_cell(text: str) -> object:
        cell = WriteOnlyCell(sheet, text)
        cell.data_type, cell.number_format = "s", "@"  # openpyxl takes a leading = for a formula
        return cell

    sheet.append(HEADER)
    for vehicle in vehicles:
        sheet.append([text_cell(text) if text else None for text in cells(vehicle).values()])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _guarded_row(vehicle: v1.RegisteredVehicle) -> list[str]:
    """A spreadsheet may take any telephone number for a number, a sum or a date."""
    return [text and (f"'{text}" if name in PHONES else _guarded(text)) for name, text in cells(vehicle).items()]


def _guarded(text: str) -> str:
    return f"'{text}" if _SPOILED_AS_A_NUMBER.fullmatch(text) else as_text(text)


def _unguarded(text: str) -> str:
    bare = text.lstrip("'")
    return bare if bare != text and _guarded(bare) != bare else text
