"""Whether the services' memory is flat, and Redis's is what the retention implies. No I/O and no clock."""

from collections import deque
from itertools import groupby
from statistics import median
from typing import NamedTuple

PASS, FAIL, TOO_SHORT = "pass", "fail", "too short to tell"
MAX_SAMPLES = 2000
MIN_SAMPLES = 12
WARM_AFTER_CALLS = 8_000
"""A service's caches fill during its first few thousand calls, and the first quarter of a life is not judged."""
MOST_GROWTH = 0.1
EXPIRY_LAG_S = 15
"""A record lives from its last change, Redis frees it a little later, and listings are pruned every 10 s."""
MOST_EXCESS = 0.2
SLACK_MB = 2
"""For the calls that pile up in a fault, which are much of what a small process holds."""


class Size(NamedTuple):
    pid: int
    calls: int
    megabytes: float


class Holding(NamedTuple):
    at_s: float
    megabytes: float
    retained: int
    """The calls of the last retention time."""


class Samples(list):
    """Evenly spread over a run of any length: when it is full, every other one goes."""

    _seen, _every = 0, 1

    def note(self, sample):
        if self._seen % self._every == 0:
            self.append(sample)
        self._seen += 1
        if len(self) > MAX_SAMPLES:
            del self[1::2]
            self._every *= 2


def judge_process(sizes):
    """A restart would hide a leak, so it compares the second and the last quarter of the longest life."""
    lives = [list(life) for _, life in groupby(sizes, lambda size: size.pid)]
    life = max(lives, key=lambda life: life[-1].calls - life[0].calls, default=[])
    if len(life) < MIN_SAMPLES or (calls := life[-1].calls - life[0].calls) < WARM_AFTER_CALLS:
        return {"verdict": TOO_SHORT}
    quarter = len(life) // 4
    early_mb, late_mb = (
        median(each.megabytes for each in part) for part in (life[quarter:][:quarter], life[-quarter:])
    )
    return {
        "verdict": PASS if late_mb <= early_mb + max(early_mb * MOST_GROWTH, SLACK_MB) else FAIL,
        "longest_life_calls": calls,
        "early_mb": round(early_mb, 1),
        "late_mb": round(late_mb, 1),
        "peak_mb": round(max(each.megabytes for each in sizes), 1),
    }


class RedisMemory:
    """What a call takes is learnt before anything has expired. Later only the retained calls may take room."""

    def __init__(self, retention_s, empty_mb):
        self.holdings = Samples()
        self._retention_s = retention_s
        self._empty_mb = empty_mb
        self._each_mb = None
        self._calls_at = deque([(0.0, 0)])

    def note(self, at_s, calls, megabytes):
        if at_s < self._retention_s and calls:
            self._each_mb = (megabytes - self._empty_mb) / calls
        self._calls_at.append((at_s, calls))
        while self._calls_at[1][0] < at_s - self._retention_s - EXPIRY_LAG_S:
            self._calls_at.popleft()
        self.holdings.note(Holding(at_s, megabytes, calls - self._calls_at[0][1]))

    def judge(self):
        """By the last quarter of the run, in which what never expires would show most."""
        late = self.holdings[len(self.holdings) * 3 // 4 :]
        late = [each for each in late if each.at_s > 2 * (self._retention_s + EXPIRY_LAG_S)]
        if self._each_mb is None or len(late) < MIN_SAMPLES // 4:
            return {"verdict": TOO_SHORT}
        held_mb = median(each.megabytes for each in late)
        implied_mb = self._empty_mb + self._each_mb * median(each.retained for each in late)
        return {
            "verdict": PASS if held_mb <= implied_mb * (1 + MOST_EXCESS) + SLACK_MB else FAIL,
            "bytes_a_call": round(self._each_mb * 1e6),
            "implied_mb": round(implied_mb, 1),
            "held_mb": round(held_mb, 1),
            "peak_mb": round(max(each.megabytes for each in self.holdings), 1),
        }
