"""What the detectors recorded, whichever logger saved it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Band:
    name: str
    time_s: Floats
    """Rising."""
    power_db: Floats
    """NaN where a sample is missing."""
    in_dbm: bool = True
    """If not, the zero is arbitrary, and only differences mean anything."""
    span_mhz: tuple[float, float] | None = None
    ceiling_db: float | None = None
    """The most that the detector can read, if known."""


@dataclass(frozen=True)
class Trigger:
    """The channel of the impact switch, in any unit and of either polarity."""

    time_s: Floats
    level: Floats


@dataclass(frozen=True)
class Trace:
    bands: list[Band]
    trigger: Trigger | None = None
    notes: list[str] = field(default_factory=list)
    """What the reader took for granted, for the report."""
