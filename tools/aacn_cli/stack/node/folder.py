"""A node's data folder. It is laid out as a lone Redis's, so that one's folder can become a node's."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aacn.errors import InputError

JOURNAL = "appendonlydir"
TAKE_OVER = "take-over"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "node.lock").open("w")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another node is running in {folder}") from None
        yield


def has_data(folder: Path) -> bool:
    return (folder / JOURNAL / "appendonly.aof.manifest").exists()


def set_aside(folder: Path) -> Path:
    """Move the journal to where copies are kept for the retention time."""
    copy = folder / "damaged" / time.strftime(f"{JOURNAL}.%Y%m%dT%H%M%SZ", time.gmtime())
    copy.parent.mkdir(exist_ok=True)
    (folder / JOURNAL).rename(copy)
    for file in copy.iterdir():
        file.touch()
    return copy


def write_durably(file: Path, text: str) -> None:
    draft = file.with_suffix(".draft")
    draft.touch(0o600)
    with draft.open("w") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)
    parent = os.open(file.parent, os.O_RDONLY)
    try:
        os.fsync(parent)
    finally:
        os.close(parent)
