"""How fast a signed-in user may ask. It stops a runaway script or page from starving the crash path. Pure.

Looking, searching and acting have an allowance each, so that no flood of the first two can keep a user from the last.
"""

from dataclasses import dataclass, field

BURST_S = 20
"""An allowance that is not used builds up for this long."""
SEARCHES = ("/api/history", "/api/statistics")
"""These may read the whole history."""
SEARCH_SHARE = 0.05
# The page cannot do without the first three, and a map asks for dozens of tiles at a time.
_FREE = ("/api/live", "/api/me", "/api/logout", "/api/map")


@dataclass
class RateLimit:
    per_s: float
    _left: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict, init=False)
    """By user and kind: the requests left, and when. Only an administrator makes users, so it stays small."""

    def wait_s(self, user: str, method: str, path: str, now: float) -> float:
        """0 if the request may go ahead, and then it is counted."""
        if not path.startswith("/api/") or any(path == each or path.startswith(f"{each}/") for each in _FREE):
            return 0
        kind = "act" if method not in ("GET", "HEAD") else "search" if path.startswith(SEARCHES) else "look"
        rate = self.per_s * (SEARCH_SHARE if kind == "search" else 1)
        most = max(1.0, rate * BURST_S)
        left, since = self._left.get((user, kind), (most, now))
        left = min(most, left + (now - since) * rate)
        self._left[user, kind] = left - 1 if left >= 1 else left, now
        return 0 if left >= 1 else (1 - left) / rate
