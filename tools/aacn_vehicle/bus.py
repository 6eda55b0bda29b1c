"""Opening a CAN bus, or a recording of one."""

import io
from pathlib import Path

import can

from aacn.errors import InputError
from aacn.files.text import read_text

MAX_LOG_BYTES = 64 << 20


def open_bus(spec: str) -> can.BusABC:
    """`socketcan:can0`, `virtual:NAME` (within this process), or the path of a candump or ASC log."""
    interface, _, channel = spec.partition(":")
    if interface not in ("socketcan", "virtual") or not channel:
        return LogBus(Path(spec))
    try:
        return can.Bus(channel, interface, ignore_config=True, fd=True)
    except (OSError, can.CanError) as error:
        raise InputError(f"cannot open {spec}: {error}") from None


class LogBus(can.BusABC):
    """Gives a log's frames as fast as they are read, with their recorded times, and then raises EOFError."""

    def __init__(self, path: Path) -> None:
        self._frames = iter(_read_log(path))
        super().__init__(str(path))

    def recv(self, timeout: float | None = None) -> can.Message:
        if (frame := next(self._frames, None)) is None:
            raise EOFError
        return frame

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        raise can.CanOperationError("a log cannot be sent to")


def _read_log(path: Path) -> list[can.Message]:
    """All of it at once, so that a broken log is refused before it makes a call."""
    if path.suffix.lower() not in (".log", ".asc"):
        raise InputError(f"{path}: a bus is socketcan:can0, virtual:NAME, a candump .log or a Vector .asc")
    text = io.StringIO(read_text(path, max_bytes=MAX_LOG_BYTES))
    reader = can.ASCReader(text) if path.suffix.lower() == ".asc" else can.CanutilsLogReader(text)
    try:
        frames = list(reader)
    except (ValueError, LookupError):
        line = text.getvalue().count("\n", 0, text.tell() - 1) + 1
        raise InputError(f"{path}: line {line}: this is no CAN frame; record with candump -L, or as ASC") from None
    if not frames:
        raise InputError(f"{path}: it holds no CAN frames")
    return frames
