"""Reading a backup to its end before anything is done with it."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from google.protobuf.message import DecodeError

from aacn.errors import InputError, UnavailableError
from aacn_cli.commands.backup import contents
from aacn_cli.commands.backup.archive import Entry, Kind, Reader
from aacn_cli.terminal.progress import counting


@dataclass(frozen=True)
class Backup:
    entries: Reader
    taken_at: float
    incident_key: bytes
    kinds: Counter[Kind]


@contextmanager
def checked(path: Path) -> Iterator[Backup]:
    """The file stays open, so a newer backup that takes its name meanwhile is not mixed in."""
    with ExitStack() as opened:
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: a backup is read more than once, so it must be a plain file")
            file = opened.enter_context(path.open("rb"))
            reader, kinds, first = Reader(file, str(path)), Counter[Kind](), None
            with counting("Bytes checked", total=os.fstat(file.fileno()).st_size) as progress:
                for number, entry in enumerate(reader, 1):
                    if not _is_sound(entry, path) or (entry.kind is Kind.TAKEN) != (number == 1):
                        raise reader.damaged(f"in entry {number:,}, a {entry.kind.name} that no backup would hold")
                    first = first or entry
                    kinds[entry.kind] += 1
                    progress(file.tell())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if first is None:
            raise reader.damaged("from its start: it has no entries")
        yield Backup(reader, int(first.parts[0]) / 1000, first.parts[1], kinds)


def _is_sound(entry: Entry, path: Path) -> bool:
    try:
        return contents.is_sound(entry)
    except (ValueError, DecodeError):
        return False
    except UnavailableError as error:
        raise InputError(f"{path}: {error}") from None
