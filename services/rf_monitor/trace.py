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
    cellular: bool | None = None
    """Whether it counts, if the user said. Otherwise its frequencies or its name tell."""
    holds_peaks: bool | None = None
    """Whether a sample is the highest reading since the one before, if the user said."""
    from_volts: bool = False
    unpowered_s: tuple[float, float] | None = None
    """When the detector's output was first and last at 0 V."""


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
    unjudged: list[str] = field(default_factory=list)
    """Why each channel that may hold a call was left out, and the cure. While there is one, no vehicle fails."""
