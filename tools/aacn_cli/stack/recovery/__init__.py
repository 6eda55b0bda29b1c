"""Starting a broker after a power cut. The work is a shell script's, since the brokers' images have no Python."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

SCRIPT = Path(__file__).with_name("recover.sh")
NOTICE = "aacn recovery: "
"""Begins each line in which the script says what it did."""
REFUSED = 65
"""The script's exit status for damage that a person must decide about."""


def recovering(kind: Literal["journal", "snapshot"], folder: Path, server: Sequence[str]) -> list[str]:
    """A command that mends the server's files in `folder` and then becomes the server, with the same process id."""
    return ["/bin/sh", str(SCRIPT), kind, str(folder), *server]


def expire_copies(folder: Path, retention_days: float) -> list[str]:
    """Delete the old copies of a server's damaged files, and return what there is to say. It blocks."""
    if not (folder / "damaged").is_dir():
        return []
    done = subprocess.run(
        ["/bin/sh", SCRIPT, "expire", folder],
        env=os.environ | {"AACN_RETENTION_DAYS": f"{retention_days:.9f}"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    return [line.removeprefix(NOTICE) for line in done.stderr.decode(errors="replace").splitlines()]


class Notices:
    """Picks the script's lines out of a child's output. They come first, so no server's log can pass for one."""

    def __init__(self) -> None:
        self._unread: bytes | None = b""

    def feed(self, output: bytes) -> list[str]:
        if self._unread is None:
            return []
        found, unread, mark = [], self._unread + output, NOTICE.encode()
        while unread.startswith(mark) and b"\n" in unread:
            line, _, unread = unread.partition(b"\n")
            found.append(line.removeprefix(mark).decode(errors="replace"))
        self._unread = unread if mark.startswith(unread[: len(mark)]) else None
        return found
