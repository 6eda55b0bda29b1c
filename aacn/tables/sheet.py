"""A file's rows before they mean anything, and the limits on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

MAX_FILE_BYTES = 256 * 2**20
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELL_CHARACTERS = 1_000
# The header must be among this many first lines.
MAX_HEADER_LINE = 100
# How an xlsx file begins.
WORKBOOK = b"PK\x03\x04"

# Only a workbook has cells that are numbers already.
Cell = str | float
# A row's line number, from 1, and its cells.
Row = tuple[int, Sequence[Cell]]


@dataclass(frozen=True)
class Sheet:
    header_line: int
    header: list[str]
    rows: Iterable[Row]
    # Commas part the cells, so a lone point in a number is a decimal mark.
    comma_separated: bool = False
    # The file is in some code page, and was read as Windows-1252.
    encoding_unknown: bool = False


class LineError(Exception):
    """A fault at a known line. `read_table` adds the file's name."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def refuse_old_excel(data: bytes) -> None:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("an old or password-protected Excel file; save it as xlsx or CSV")
