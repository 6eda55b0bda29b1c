"""What the sensors recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

STANDARD_GRAVITY_MS2 = 9.80665


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples, signed as in Part 563: +X forward, +Y to the right, so a frontal hit is negative."""

    rate_hz: float
    longitudinal_g: Sequence[float]
    lateral_g: Sequence[float] | None = None
    roll_deg_s: Sequence[float] | None = None
    start_s: float = 0.0
    range_g: float | None = None
    """The accelerometer's full scale. Without it, a flat top is taken for clipping."""
    lateral_only: bool = False
    """There was no longitudinal channel, and zeros stand in for it."""
    from_delta_v: bool = False
    """The samples are the steps of a recorder's delta-V, which has no bias and needs no filter."""

    def __post_init__(self) -> None:
        if not 0 < self.rate_hz < math.inf:
            raise ValueError("the sample rate must be above 0")
        for channel in (self.longitudinal_g, self.lateral_g, self.roll_deg_s):
            if channel is None:
                continue
            if len(channel) != len(self.longitudinal_g):
                raise ValueError("the channels differ in length")
            # A NaN fails every comparison, so it would read as "no crash".
            if not all(map(math.isfinite, channel)):
                raise ValueError("a sample is not a finite number")

    def samples_in(self, duration_s: float) -> int:
        return max(1, round(duration_s * self.rate_hz))

    def time_s(self, index: int) -> float:
        return self.start_s + index / self.rate_hz
