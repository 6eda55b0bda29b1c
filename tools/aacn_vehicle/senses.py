"""What the unit knows at each moment: the signals, the position and the time."""

import bisect
import time
from pathlib import Path

import can

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn_vehicle.bus import MAX_LOG_BYTES, LogBus
from aacn_vehicle.decision import Fix, Moment
from aacn_vehicle.nmea import Receiver, parse_fixes
from aacn_vehicle.signals import SignalDecoder

POLL_S = 0.1
# A smaller time is seconds since a log began, and a larger one is a fault.
_PLAUSIBLE_UNIX_S = (1e9, 1e10)


class Senses:
    def __init__(self, bus: can.BusABC, decoder: SignalDecoder, nmea: Path | None) -> None:
        self.signals: dict[str, float] = {}
        self.fix: Fix | None = None
        self._bus = bus
        self._decoder = decoder
        self._recorded = isinstance(bus, LogBus)
        self._receiver = Receiver(nmea) if nmea and not self._recorded else None
        self._track = _read_track(nmea) if nmea and self._recorded else []
        self._steady_s = 0.0
        self._unix_minus_steady_s: float | None = None

    @property
    def now(self) -> Moment:
        """GNSS time wins over the system's, since a Raspberry Pi has no clock that runs while it is off."""
        offset_s = self._unix_minus_steady_s
        return Moment(self._steady_s, time.time() if offset_s is None else self._steady_s + offset_s)

    def advance(self) -> None:
        """Block until a signal changes, or for POLL_S. Raises EOFError at the end of a log."""
        deadline_s = time.monotonic() + POLL_S
        changed = False
        while not changed and (left_s := deadline_s - time.monotonic()) > 0:
            frame = self._bus.recv(left_s)
            self._steady_s = frame.timestamp if frame is not None and self._recorded else time.monotonic()
            if self._recorded and self._unix_minus_steady_s is None:
                self._set_clock(self._steady_s)
            # A log's time passes only with its frames, so none of them is skipped.
            changed = frame is not None and (self._take(self._decoder.decode(frame)) or self._recorded)
        if self._receiver and (fix := self._receiver.poll(self.now.unix_s)):
            self.fix = fix
            if self._receiver.is_device:
                self._set_clock(fix.unix_s)
        if passed := bisect.bisect(self._track, self.now.unix_s, key=lambda fix: fix.unix_s):
            self.fix = self._track[passed - 1]

    def close(self) -> None:
        if self._receiver:
            self._receiver.close()

    def _take(self, values: dict[str, float | None]) -> bool:
        changed = {name for name, value in values.items() if self.signals.get(name) != value}
        for name in changed:
            if (value := values[name]) is None:
                del self.signals[name]
            else:
                self.signals[name] = value
        if "GnssTime" in changed:
            self._set_clock(self.signals.get("GnssTime", 0))
        latitude, longitude = self.signals.get("Latitude"), self.signals.get("Longitude")
        told = bool({"Latitude", "Longitude"} & values.keys())
        # Receivers without a fix often say 0, 0.
        if told and latitude is not None and longitude is not None and (latitude or longitude):
            self.fix = Fix(latitude, longitude, self.now.unix_s, self.signals.get("GnssAccuracy"))
        return bool(changed)

    def _set_clock(self, unix_s: float) -> None:
        if _PLAUSIBLE_UNIX_S[0] < unix_s < _PLAUSIBLE_UNIX_S[1]:
            self._unix_minus_steady_s = unix_s - self._steady_s


def _read_track(path: Path) -> list[Fix]:
    fixes = parse_fixes(read_text(path, max_bytes=MAX_LOG_BYTES).splitlines(), time.time())
    if not fixes:
        raise InputError(f"{path}: it holds no RMC or GGA sentence with a fix and a sound checksum")
    return sorted(fixes, key=lambda fix: fix.unix_s)
