"""What the unit keeps through a power cut. The disk may fail or hang; neither stops a call."""

import asyncio
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import structlog
from google.protobuf import json_format

from aacn import v1
from aacn.errors import InputError
from aacn.files.durable import write_durably
from aacn.files.text import read_text
from aacn_vehicle.decision import Memory

logger = structlog.get_logger()

FORMAT = 1
MAX_BYTES = 16 << 20
RETRY_S = 1
KEEP_UNREADABLE_S = 30 * 86_400
"""As long as the backend keeps a call by default. The file holds positions and occupants."""


class Spool:
    """One file, replaced whole, so that the calls and the memory of having made them never disagree."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "spool.json"
        self._unreadable = folder / "spool.unreadable"
        self._wanted = b""
        self._dirty = asyncio.Event()
        self._tried = asyncio.Event()
        self._tried.set()

    def load(self) -> tuple[Memory, list[v1.CrashReport]]:
        """The memory and the unanswered calls. A file that cannot be read is set aside: the next crash must call."""
        self._expire_unreadable()
        try:
            if not self._path.exists():
                return Memory(), []
            text = read_text(self._path, max_bytes=MAX_BYTES)
            if text.endswith("\0"):
                logger.warning("spool_ends_in_zeros", path=str(self._path))
            kept = json.loads(text.rstrip("\0"))
            if kept["format"] != FORMAT:
                raise ValueError(f"its format is {kept['format']!r}, and this version reads {FORMAT}")
            seen = {name: float(value) for name, value in dict(kept["seen"]).items()}
            memory = Memory(seen, kept["report"] and _parse(kept["report"]), float(kept["last_news_unix_s"]))
            return memory, [_parse(report) for report in kept["unanswered"]]
        except (OSError, InputError, ValueError, TypeError, KeyError, json_format.ParseError) as error:
            logger.error("spool_unreadable", path=str(self._path), cause=str(error))
            with suppress(OSError):
                self._path.replace(self._unreadable)
                self._unreadable.touch()  # its time is counted from now
            return Memory(), []

    def _expire_unreadable(self) -> None:
        with suppress(OSError):
            age_s = time.time() - self._unreadable.stat().st_mtime
            logger.warning("unreadable_spool_found", path=str(self._unreadable), age_days=round(age_s / 86_400))
            if age_s > KEEP_UNREADABLE_S:
                self._unreadable.unlink()
                logger.warning("unreadable_spool_deleted", path=str(self._unreadable))

    def keep(self, memory: Memory, unanswered: Iterable[v1.CrashReport]) -> None:
        """Have `run` write this."""
        kept = {
            "format": FORMAT,
            "seen": memory.seen,
            "report": memory.report and json_format.MessageToDict(memory.report),
            "last_news_unix_s": memory.last_news_unix_s,
            "unanswered": [json_format.MessageToDict(report) for report in unanswered],
        }
        if (data := json.dumps(kept).encode()) != self._wanted:
            self._wanted = data
            self._tried.clear()
            self._dirty.set()

    async def flush(self, within_s: float) -> None:
        """Return once the last `keep` is on disk, or has failed, or has taken too long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self._tried.wait()

    async def run(self) -> None:
        failing = False
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY_S if failing else None):
                    await self._dirty.wait()
            self._dirty.clear()
            try:
                await asyncio.to_thread(write_durably, self._path, self._wanted)
                failing = False
            except OSError as error:
                if not failing:
                    logger.error("spool_unwritable", path=str(self._path), cause=str(error))
                failing = True
            if not self._dirty.is_set():
                self._tried.set()


def _parse(fields: dict[str, object]) -> v1.CrashReport:
    report = json_format.ParseDict(fields, v1.CrashReport())
    if not (report.event_id and report.sequence and report.trigger):
        raise ValueError("a call lacks its event id, sequence or trigger")
    return report
