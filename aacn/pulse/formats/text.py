"""The lines of a laboratory's file that is no table."""

from collections.abc import Iterator
from pathlib import Path

from aacn.errors import InputError
from aacn.tables.lines import read_lines
from aacn.tables.sheet import MAX_FILE_BYTES, LineError


def numbered_lines(path: Path, encoding: str | None) -> Iterator[tuple[int, str]]:
    """Those that are not blank, stripped."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        with path.open("rb") as file:
            for number, line in enumerate(read_lines(file, encoding)[0], 1):
                if text := line.strip():
                    yield number, text
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (LineError, ValueError, LookupError) as error:
        raise InputError(f"{path}: {error}") from None
