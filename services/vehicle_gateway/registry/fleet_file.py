"""A fleet list, CSV or xlsx, read and written. What is written reads back the same."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aacn import v1
from aacn.errors import InputError
from aacn.tables import Table, fold, read_table
from aacn.tables.columns import DecimalMark
from aacn.tables.roles import parse_roles
from aacn.tables.writing import as_text
from vehicle_gateway.registry.changes import MAX_VEHICLES
from vehicle_gateway.registry.columns import FIELD_COLUMNS, ID_COLUMNS, PHONES, READERS, body_name, read_id

FIELDS = tuple(column.name for column in FIELD_COLUMNS)
HEADER = ("vehicle_id", *FIELDS)

_APPEARANCE = v1.Vehicle.DESCRIPTOR.fields_by_name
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


def read_fleet(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, columns: Iterable[str] | None = None
) -> FleetFile:
    """Every row, or an InputError that names a bad one. `columns` holds texts of the form ROLE=HEADER."""
    roles = parse_roles(columns, HEADER)
    table = read_table(path, [*ID_COLUMNS, *FIELD_COLUMNS], encoding=encoding, decimal=decimal, roles=roles)
    id_columns = [column.name for column in ID_COLUMNS if column.name in table.columns]
    if not id_columns:
        raise table.error(
            table.header_line, "no column names the vehicles; call one vehicle_id, or give --column vehicle_id=HEADER"
        )
    if len(table.lines) > MAX_VEHICLES:
        raise table.error(table.lines[MAX_VEHICLES], f"more than the limit of {MAX_VEHICLES:,} vehicles")

    ids = _read_column(table, id_columns[0], read_id)
    for line, vehicle_id in zip(table.lines, ids, strict=True):
        if not vehicle_id:
            raise table.error(line, f"{id_columns[0]} is blank, and every vehicle needs one")
    fields = {name: _read_column(table, name, READERS.get(name)) for name in FIELDS if name in table.columns}
    _refuse_repeats(table, id_columns[0], ids)
    _refuse_repeats(table, "imei", fields.get("imei", []))

    vehicles = [v1.RegisteredVehicle(vehicle_id=vehicle_id) for vehicle_id in ids]
    for name, values in fields.items():
        for vehicle, value in zip(vehicles, values, strict=True):
            if value is not None:
                setattr(vehicle.vehicle if name in _APPEARANCE else vehicle, name, value)
    titles = {name: title for name, title in table.titles.items() if name not in id_columns[1:]}
    return FleetFile(
        vehicles, id_columns[0], frozenset(FIELDS - fields.keys()), [*id_columns[1:], *table.ignored], titles
    )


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
    values: dict[object, object] = {None: None}
    for line, cell in zip(table.lines, table.columns[name], strict=True):
        if cell not in values:
            try:
                values[cell] = read(_unguarded(cell) if isinstance(cell, str) else cell)
            except ValueError as error:
                raise table.error(line, f"{name} {str(cell)[:80]!r} {error}") from None
    return [values[cell] for cell in table.columns[name]]


def _refuse_repeats(table: Table, name: str, values: list[str | None]) -> None:
    first_lines: dict[str, int] = {}
    for line, value in zip(table.lines, values, strict=False):
        if value and first_lines.setdefault(value, line) != line:
            raise table.error(line, f"{name} {value!r} is also on line {first_lines[value]}")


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
    text = io.StringIO()
    csv.writer(text).writerows([HEADER, *map(_guarded_row, vehicles)])
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a code page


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
    return [f"'{text}" if text and name in PHONES else _guarded(text) for name, text in cells(vehicle).items()]


def _guarded(text: str) -> str:
    return f"'{text}" if _SPOILED_AS_A_NUMBER.fullmatch(text) else as_text(text)


def _unguarded(text: str) -> str:
    bare = text.lstrip("'")
    return bare if _guarded(bare) != bare else text
