"""Opening a CAN bus, or a recording of one."""

from pathlib import Path

import can

from aacn.errors import InputError
from aacn_vehicle.damaged_files import Flaws, read_despite_damage
from aacn_vehicle.log_formats import read_asc, read_candump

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
        frames = _read_log(path)
        self.began_s = frames[0].timestamp
        self._frames = iter(frames)
        super().__init__(str(path))

    def recv(self, timeout: float | None = None) -> can.Message:
        if (frame := next(self._frames, None)) is None:
            raise EOFError
        return frame

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        raise can.CanOperationError("a log cannot be sent to")


def _read_log(path: Path) -> list[can.Message]:
    if path.suffix.lower() not in (".log", ".asc"):
        raise InputError(f"{path}: a bus is socketcan:can0, virtual:NAME, a candump .log or a Vector .asc")
    read, flaws = read_asc if path.suffix.lower() == ".asc" else read_candump, Flaws()
    frames = read(read_despite_damage(path, max_bytes=MAX_LOG_BYTES), flaws)
    flaws.tell(path)
    if not frames:
        raise InputError(f"{path}: it holds no CAN frames; record with candump -L, or as ASC")
    return frames
