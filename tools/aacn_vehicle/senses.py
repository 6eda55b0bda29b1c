"""What the unit knows at each moment: the signals, the position and the time."""

import bisect
import math
import time
from collections import Counter
from pathlib import Path

import can

from aacn.errors import InputError
from aacn_vehicle.bus import MAX_LOG_BYTES, LogBus
from aacn_vehicle.clock import Clock, is_plausible
from aacn_vehicle.damaged_files import read_despite_damage
from aacn_vehicle.decision import FRESH_FIX_S, Fix, Moment
from aacn_vehicle.evidence import TRIGGER_SIGNALS
from aacn_vehicle.nmea import Receiver, parse_fixes
from aacn_vehicle.signals import SignalDecoder

POLL_S = 0.1


class Senses:
    def __init__(self, bus: can.BusABC, decoder: SignalDecoder, nmea: Path | None) -> None:
        self.signals: dict[str, float] = {}
        self.fix: Fix | None = None
        self.decoder = decoder
        self.frames = 0
        self.heard: Counter[str] = Counter()
        """How many frames held each signal, available or not."""
        self.trigger_decoded = False
        self._bus = bus
        self._recorded = isinstance(bus, LogBus)
        self._clock = Clock(recorded=self._recorded)
        self._receiver = Receiver(nmea) if nmea and not self._recorded else None
        self._nmea_passed_over = self._receiver.passed_over if self._receiver else Counter()
        self._track = self._read_track(nmea, bus.began_s) if nmea and isinstance(bus, LogBus) else []
        self._heard_s: dict[str, float] = {}
        self._gnss_unix_s: float | None = None
        self._bus_fix: Fix | None = None
        self._nmea_fix: Fix | None = None

    @property
    def now(self) -> Moment:
        return self._clock.now

    @property
    def passed_over(self) -> Counter[str]:
        return self.decoder.passed_over + self._nmea_passed_over

    def advance(self) -> None:
        """Block until a signal changes, or for POLL_S. Raises EOFError at the end of a log."""
        deadline_s = time.monotonic() + POLL_S
        changed = False
        while not changed and (left_s := deadline_s - time.monotonic()) > 0:
            frame = self._bus.recv(left_s)
            self._clock.steady_s = frame.timestamp if frame is not None and self._recorded else time.monotonic()
            self.frames += frame is not None
            # A log's time passes only with its frames, so none of them is skipped.
            changed = frame is not None and (self._take(self.decoder.decode(frame)) or self._recorded)
        if self._receiver and (fix := self._receiver.poll(self.now.unix_s)):
            self._nmea_fix = fix
            if self._receiver.is_device:
                self._clock.hear("nmea", fix.unix_s)
        now_unix_s = self.now.unix_s
        if passed := bisect.bisect(self._track, now_unix_s, key=lambda fix: fix.unix_s):
            self._nmea_fix = self._track[passed - 1]
        fixes = filter(None, (self._nmea_fix, self._bus_fix))
        self.fix = min(fixes, key=lambda fix: abs(now_unix_s - fix.unix_s), default=None)

    def close(self) -> None:
        if self._receiver:
            self._receiver.close()

    def _take(self, values: dict[str, float | None]) -> bool:
        changed = {name for name, value in values.items() if self.signals.get(name) != value}
        for name, value in values.items():
            self.heard[name] += 1
            if value is None:
                self.signals.pop(name, None)
            else:
                self.signals[name], self._heard_s[name] = value, self._clock.steady_s
                self.trigger_decoded |= name in TRIGGER_SIGNALS
        if (unix_s := values.get("GnssTime")) and is_plausible(unix_s):
            self._gnss_unix_s = unix_s
            self._clock.hear("bus", unix_s)
        if "Latitude" in values or "Longitude" in values:
            self._take_position()
        return bool(changed)

    def _take_position(self) -> None:
        latitude, longitude = self.signals.get("Latitude"), self.signals.get("Longitude")
        # Receivers without a fix often say 0, 0.
        if latitude is None or longitude is None or not (latitude or longitude):
            return
        now, last = self.now, self._bus_fix
        unix_s = now.unix_s - (now.steady_s - min(self._heard_s["Latitude"], self._heard_s["Longitude"]))
        # A position is repeated long after it was taken. Where the bus tells the time of the fix, that counts.
        if self._gnss_unix_s is not None:
            if now.steady_s - self._heard_s.get("GnssTime", -math.inf) <= FRESH_FIX_S:
                unix_s = self._gnss_unix_s
            elif last and (last.latitude, last.longitude) == (latitude, longitude):
                unix_s = max(last.unix_s, self._gnss_unix_s)
        self._bus_fix = Fix(latitude, longitude, unix_s, self.signals.get("GnssAccuracy"))

    def _read_track(self, path: Path, began_s: float) -> list[Fix]:
        lines = read_despite_damage(path, max_bytes=MAX_LOG_BYTES).split("\n")
        fixes = parse_fixes(lines, began_s if is_plausible(began_s) else time.time(), self._nmea_passed_over)
        if not fixes:
            raise InputError(f"{path}: it holds no RMC, GGA, GNS or GLL sentence with a fix and a sound checksum")
        return sorted(fixes, key=lambda fix: fix.unix_s)
