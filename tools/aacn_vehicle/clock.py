"""The unit's time. GNSS wins over the system, since a Raspberry Pi has no clock that runs while it is off."""

import time

from aacn_vehicle.decision import FRESH_FIX_S, Moment


def is_plausible(unix_s: float) -> bool:
    """A smaller time is seconds since a log began, and a larger one is a fault."""
    return 1e9 < unix_s < 1e10


class Clock:
    """A receiver that has lost the sky may repeat its last time for ever, so only a time that moves is trusted."""

    def __init__(self, *, recorded: bool) -> None:
        self.steady_s = 0.0
        self._recorded = recorded
        self._unix_minus_steady_s: float | None = None
        self._told: dict[str, Moment] = {}
        self._has_moved = False

    @property
    def now(self) -> Moment:
        offset_s = self._unix_minus_steady_s
        if offset_s is not None:
            return Moment(self.steady_s, self.steady_s + offset_s)
        return Moment(self.steady_s, self._own_unix_s() or time.time())

    def hear(self, source: str, unix_s: float) -> None:
        if not is_plausible(unix_s):
            return
        before = self._told.get(source)
        if before is None or before.unix_s != unix_s:
            self._told[source] = Moment(self.steady_s, unix_s)
            self._has_moved |= before is not None
            if before is not None or not self._has_moved:
                self._unix_minus_steady_s = unix_s - self.steady_s
        elif not self._has_moved and self.steady_s - before.steady_s > FRESH_FIX_S:
            # It stood still before we began to listen, so a clock of our own that is later is nearer the truth.
            own_unix_s = self._own_unix_s()
            if own_unix_s and own_unix_s > self.now.unix_s:
                self._unix_minus_steady_s = None

    def _own_unix_s(self) -> float | None:
        if not self._recorded:
            return time.time()
        return self.steady_s if is_plausible(self.steady_s) else None
