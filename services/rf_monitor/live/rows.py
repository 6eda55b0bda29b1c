"""A logger's CSV output, turned into chunks as it comes."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from aacn import v1
from aacn.errors import InputError
from rf_monitor.live.sender import pieces
from rf_monitor.trace import Trace

OPENING_LINES, MAX_LINE_BYTES = 100, 4096


class Rows:
    """Each batch is read behind the opening lines, so that columns, units and the zero of time stay as they were."""

    def __init__(self, name: str, read: Callable[[Path], Trace], scratch: Path) -> None:
        self.samples = 0
        self.notes: list[str] = []
        self._name, self._read, self._scratch = name, read, scratch
        self._partial, self._line_break = b"", b"\n"
        self._opening: list[bytes] = []
        self._opening_samples = self._lines_passed = 0
        self._second_start_s: float | None = None
        self._end_s = -np.inf

    def feed(self, data: bytes, *, end: bool = False) -> list[v1.TraceChunk]:
        """A line counts once its line break has come: the logger may be stopped in the middle of a number."""
        data = self._partial + data
        if not self._opening and b"\n" not in data and data.count(b"\r") > 2:
            self._line_break = b"\r"  # as some loggers on a serial port end their lines
        *lines, self._partial = data.split(self._line_break)
        if max(map(len, [*lines, self._partial])) > MAX_LINE_BYTES:
            raise InputError(f"{self._name}: a line is over {MAX_LINE_BYTES} bytes; only CSV text can be streamed")
        chunks = []
        if not self._opening_samples:
            wanted = OPENING_LINES - len(self._opening)
            self._opening += lines[:wanted]
            lines = lines[wanted:]
            if len(self._opening) == OPENING_LINES or end:
                chunks += self._chunks([])
                self._opening_samples = self.samples
        return chunks + self._chunks(lines) if lines else chunks

    def _chunks(self, lines: list[bytes]) -> list[v1.TraceChunk]:
        trace, start = self._parse(lines), self._opening_samples
        self.notes = self.notes or trace.notes[1:]  # the first describes only this batch
        if not trace.bands:
            raise InputError(f"{self._name}: no channel holds RF power. {' '.join(self.notes)}")
        self._lines_passed += len(lines)
        time_s = trace.bands[0].time_s
        clocks = [band.time_s for band in trace.bands] + ([trace.trigger.time_s] if trace.trigger else [])
        if not all(np.array_equal(each, time_s) for each in clocks):
            raise InputError(f"{self._name}: its channels do not share their times; upload it as a file instead")
        if len(time_s) <= start:
            return []
        shift_s = 0.0
        if start and self._second_start_s is None:
            self._second_start_s = time_s[start]
        elif start and time_s[start] == self._second_start_s:
            # There is no time column: the reader counted rows, and has not seen those of earlier batches.
            shift_s = (self.samples - start) * (time_s[start] - time_s[0]) / start
        if time_s[start] + shift_s <= self._end_s:
            raise InputError(f"{self._name}: time goes back after {self._end_s:g} s")
        self._end_s = time_s[-1] + shift_s
        self.samples += len(time_s) - start
        chunks = list(pieces(trace, start))
        for chunk in chunks if shift_s else []:
            chunk.time_s[:] = [each + shift_s for each in chunk.time_s]
        return chunks

    def _parse(self, lines: list[bytes]) -> Trace:
        def renumbered(match: re.Match[str]) -> str:
            number = int(match[1])
            return f"line {number + self._lines_passed if number > OPENING_LINES else number}"

        self._scratch.write_bytes(b"\n".join([*self._opening, *lines, b""]))
        try:
            return self._read(self._scratch)
        except InputError as error:
            cause = re.sub(r"line (\d{1,9})", renumbered, str(error), count=1)
            raise InputError(cause.replace(str(self._scratch), self._name)) from None
