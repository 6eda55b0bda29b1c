"""Which of several brokers to use, and when to give up on it. No I/O and no clock: the caller brings the time.

A client stays for as long as its broker works, and goes to the next in the ring when

    the connection fails, or is not made in time
    something has waited for a receipt, and none at all has come, for its patience

The second covers a broker that is frozen, and one on a machine that is cut off from the others. Any receipt restarts
the wait, so a busy broker is not left. After a whole round in vain the fault is hardly one broker's, so the time
allowed doubles: a slow link or an overloaded stack still gets its turn.
"""

FIRST_HANDSHAKE_S, LONGEST_HANDSHAKE_S = 1.5, 10
FIRST_PATIENCE_S, LONGEST_PATIENCE_S = 2.0, 15


class Roaming:
    def __init__(self, brokers: int) -> None:
        self.place = 0
        self._brokers = brokers
        self._unreached = 0
        self._unanswered = 0
        self._silent_since_s: float | None = None

    @property
    def handshake_s(self) -> float:
        if self._brokers == 1:
            return LONGEST_HANDSHAKE_S
        return min(LONGEST_HANDSHAKE_S, FIRST_HANDSHAKE_S * self._doubled(self._unreached))

    @property
    def leave_at_s(self) -> float | None:
        """When to leave a broker that is connected, unless a receipt comes first."""
        if self._brokers == 1 or self._silent_since_s is None:
            return None
        return self._silent_since_s + min(LONGEST_PATIENCE_S, FIRST_PATIENCE_S * self._doubled(self._unanswered))

    def connected(self, now_s: float) -> None:
        self._unreached = 0
        if self._silent_since_s is not None:
            self._silent_since_s = now_s

    def waiting(self, now_s: float) -> None:
        """Something needs a receipt."""
        if self._silent_since_s is None:
            self._silent_since_s = now_s

    def answered(self, now_s: float, *, more: bool) -> None:
        """A receipt has come. With `more`, something else still needs one."""
        self._unanswered = 0
        self._silent_since_s = now_s if more else None

    def move_on(self, *, was_connected: bool) -> None:
        self.place = (self.place + 1) % self._brokers
        self._unreached += not was_connected
        self._unanswered += self._silent_since_s is not None

    def _doubled(self, failures: int) -> float:
        return 2.0 ** min(failures // self._brokers, 10)
