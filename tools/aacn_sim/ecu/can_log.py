"""Saving frames in the formats that `aacn vehicle` and other CAN tools replay."""

from collections.abc import Iterable
from pathlib import Path

import can

from aacn.errors import InputError

_WRITERS: dict[str, type[can.CanutilsLogWriter] | type[can.ASCWriter]] = {
    ".log": can.CanutilsLogWriter,
    ".asc": can.ASCWriter,
}


def check_log_path(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: a CAN log's name ends in .log, for candump, or .asc, for Vector")


def write_log(path: Path, frames: Iterable[can.Message]) -> None:
    check_log_path(path)
    try:
        with _WRITERS[path.suffix.lower()](path) as writer:
            for frame in frames:
                writer.on_message_received(frame)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
