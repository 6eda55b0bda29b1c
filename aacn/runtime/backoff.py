"""How long to wait before trying again."""

import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Backoff:
    first_s: float
    longest_s: float

    def delay_s(self, failures: int) -> float:
        """Double with each failure. Jitter keeps those who failed together from returning together."""
        ceiling_s = min(self.longest_s, self.first_s * 2.0 ** min(failures - 1, 30))
        return random.uniform(ceiling_s / 2, ceiling_s)
