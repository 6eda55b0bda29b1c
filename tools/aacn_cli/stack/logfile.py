"""A child's output on disk, within a fixed size."""

from contextlib import suppress
from pathlib import Path

MAX_BYTES = 8 * 1024 * 1024


class LogFile:
    """NAME.log has the newest output, and NAME.log.1 what came before."""

    def __init__(self, path: Path, max_bytes: int = MAX_BYTES) -> None:
        self.path = path
        self._max_bytes = max_bytes
        self.write(b"")  # Even a silent child has a log to follow.

    def write(self, output: bytes) -> None:
        # A full disk costs log lines. It must not leave a service blocked on its pipe.
        with suppress(OSError):
            with self.path.open("ab") as file:
                file.write(output)
                full = file.tell() >= self._max_bytes
            if full:
                self.path.replace(f"{self.path}.1")
