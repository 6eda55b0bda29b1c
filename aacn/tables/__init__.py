"""The one reader of users' tables, delimited text or xlsx, as people really save them."""

from aacn.tables.columns import Choice, Column, Flag, Number, Text, Time, fold
from aacn.tables.table import Table, read_table

__all__ = ["Choice", "Column", "Flag", "Number", "Table", "Text", "Time", "fold", "read_table"]
