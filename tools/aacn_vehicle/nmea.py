"""Positions from a GNSS receiver's NMEA 0183 sentences."""

import os
import stat
import termios
import tty
from datetime import UTC, datetime
from pathlib import Path

import pynmea2
import structlog

from aacn_vehicle.decision import Fix

logger = structlog.get_logger()

MAX_LINE_BYTES = 256
CHUNK_BYTES = 64 * 1024
_DAY_S = 86_400


def parse_fix(line: str, near_unix_s: float) -> Fix | None:
    """The fix in an RMC or GGA sentence with a sound checksum. GGA has no date, and takes the nearest."""
    try:
        sentence = pynmea2.parse(line.strip("\ufeff \r\n"), check=True)  # type: ignore[no-untyped-call]
        if not isinstance(sentence, pynmea2.RMC | pynmea2.GGA) or not sentence.is_valid:
            return None
        if (
            sentence.lat_dir not in ("N", "S")
            or sentence.lon_dir not in ("E", "W")
            or not (sentence.lat and sentence.lon)
        ):
            return None
        dated = isinstance(sentence, pynmea2.RMC)
        date = sentence.datestamp if dated else datetime.fromtimestamp(near_unix_s, UTC).date()
        at_s = datetime.combine(date, sentence.timestamp, UTC).timestamp()
        if not dated:
            at_s += _DAY_S * round((near_unix_s - at_s) / _DAY_S)
        fix = Fix(sentence.latitude, sentence.longitude, at_s)
    except (ValueError, TypeError, AttributeError, LookupError):
        return None
    return fix if abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 else None


def parse_fixes(lines: list[str], near_unix_s: float) -> list[Fix]:
    fixes: list[Fix] = []
    for line in lines:
        if fix := parse_fix(line, fixes[-1].unix_s if fixes else near_unix_s):
            fixes.append(fix)
    return fixes


class Receiver:
    """Follows a serial device, a pipe or a growing file. It never blocks, and outlives being unplugged."""

    def __init__(self, path: Path) -> None:
        self.is_device = False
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
        fixes = parse_fixes([line[-MAX_LINE_BYTES:].decode(errors="replace") for line in lines], now_unix_s)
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
