"""Positions from a GNSS receiver's NMEA 0183 sentences."""

import os
import re
import stat
import termios
import tty
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pynmea2
import structlog

from aacn_vehicle.decision import Fix

logger = structlog.get_logger()

MAX_LINE_BYTES = 256
CHUNK_BYTES = 64 * 1024
OTHER_SENTENCES = "NMEA sentences of kinds that hold no position"
_NO_FIX = "NMEA sentences without a fix"
_DAMAGED = "NMEA lines that are damaged or lack a sound checksum"
_DAY_S = 86_400
_SENTENCE = re.compile(r"\$[^$*]{5,250}\*[0-9A-Fa-f]{2}")
_SATELLITE_MODES = frozenset("ADFPR")
_GGA_QUALITIES = (1, 2, 3, 4, 5, 9)  # Some receivers say 9 for a fix corrected by SBAS.


def parse_fix(line: str, near_unix_s: float) -> Fix | None:
    """The fix in an RMC, GGA, GNS or GLL sentence with a sound checksum. One with no date takes the nearest."""
    fixes = parse_fixes([line], near_unix_s)
    return fixes[-1] if fixes else None


def parse_fixes(lines: list[str], near_unix_s: float, passed_over: Counter[str] | None = None) -> list[Fix]:
    fixes: list[Fix] = []
    for line in filter(str.strip, lines):
        # A sentence may share its line with a torn one, a logger's prefix or a receiver's binary messages.
        for text in _SENTENCE.findall(line) or [line.strip("\ufeff \r\n")[:MAX_LINE_BYTES]]:
            read = _read_sentence(text, fixes[-1].unix_s if fixes else near_unix_s)
            if isinstance(read, Fix):
                fixes.append(read)
            elif passed_over is not None:
                passed_over[read] += 1
    return fixes


def _read_sentence(text: str, near_unix_s: float) -> Fix | str:
    """The fix, or why there is none."""
    try:
        sentence = pynmea2.parse(text, check=True)  # type: ignore[no-untyped-call]
        if not isinstance(sentence, pynmea2.RMC | pynmea2.GGA | pynmea2.GNS | pynmea2.GLL):
            return OTHER_SENTENCES
        if not _has_fix(sentence):
            return _NO_FIX
        if not (sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W") and sentence.lat and sentence.lon):
            return _DAMAGED
        dated = isinstance(sentence, pynmea2.RMC) and sentence.datestamp
        date = dated or datetime.fromtimestamp(near_unix_s, UTC).date()
        at_s = datetime.combine(date, sentence.timestamp, UTC).timestamp()
        if not dated:
            at_s += _DAY_S * round((near_unix_s - at_s) / _DAY_S)
        fix = Fix(sentence.latitude, sentence.longitude, at_s)
    except pynmea2.nmea.SentenceTypeError:
        return OTHER_SENTENCES
    except (ValueError, TypeError, AttributeError, LookupError):
        return _DAMAGED
    if not (fix.latitude or fix.longitude):
        return _NO_FIX
    return fix if abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 else _DAMAGED


def _has_fix(sentence: Any) -> bool:
    """By the status and the mode. The navigational status of NMEA 4.10 is V on ordinary receivers, fix or none."""
    if isinstance(sentence, pynmea2.GGA):
        return sentence.gps_qual in _GGA_QUALITIES
    if isinstance(sentence, pynmea2.GNS):
        return bool(_SATELLITE_MODES & set(sentence.mode_indicator))  # one letter a constellation
    mode = sentence.mode_indicator if isinstance(sentence, pynmea2.RMC) else sentence.faa_mode
    # There was no mode before NMEA 2.3. E is dead reckoning, for which the status vouches.
    return sentence.status == "A" and (not mode or mode == "E" or mode in _SATELLITE_MODES)


class Receiver:
    """Follows a serial device, a pipe or a growing file. It never blocks, and outlives being unplugged."""

    def __init__(self, path: Path) -> None:
        self.is_device = False
        self.passed_over: Counter[str] = Counter()
        self._path = path
        self._descriptor: int | None = None
        self._partial = b""
        self._failing = False

    def poll(self, now_unix_s: float) -> Fix | None:
        """The newest fix since the last poll."""
        try:
            if self._descriptor is None:
                self._open()
            data = self._read()
        except BlockingIOError:
            return None
        except (OSError, termios.error) as error:
            if not self._failing:
                logger.warning("nmea_unavailable", path=str(self._path), cause=str(error))
            self._failing = True
            self.close()
            return None
        self._failing = False
        *lines, partial = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        self._partial = partial[-MAX_LINE_BYTES:]
        fixes = parse_fixes([line.decode(errors="replace") for line in lines], now_unix_s, self.passed_over)
        return fixes[-1] if fixes else None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _open(self) -> None:
        self._descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        status = os.fstat(self._descriptor)
        self.is_device = stat.S_ISCHR(status.st_mode)
        if os.isatty(self._descriptor):
            tty.setraw(self._descriptor, termios.TCSANOW)
        elif stat.S_ISREG(status.st_mode):
            os.lseek(self._descriptor, max(0, status.st_size - CHUNK_BYTES), os.SEEK_SET)

    def _read(self) -> bytes:
        assert self._descriptor is not None
        data = os.read(self._descriptor, CHUNK_BYTES)
        if self.is_device and not data:
            raise OSError("the device has gone")
        return data
