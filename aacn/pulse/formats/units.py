"""The units that a trace may come in, each with what to multiply it by."""

import math
from collections.abc import Mapping

from aacn.pulse.trace import STANDARD_GRAVITY_MS2
from aacn.tables import fold
from aacn.tables.units import spelt
from aacn.tables.unix_time import SECONDS

MAX_VALUE = 1e15

TIME = SECONDS
ACCELERATION = {"g": 1.0, "m/s2": 1 / STANDARD_GRAVITY_MS2, "mg": 0.001, "ft/s2": 0.3048 / STANDARD_GRAVITY_MS2}
DELTA_V = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 0.3048 * 3.6}
ROLL_RATE = {"deg/s": 1.0, "rad/s": math.degrees(1)}

# Those that are known without any punctuation, as in "timeMs" or "ax_m_s2".
RUN_ON = {
    "s": ("s", "sec", "secs", "seconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "g": ("g", "gs"),
    "m/s2": ("ms2", "mps2", "mss", "msec2"),
    "mg": ("mg", "millig"),
    "deg/s": ("degs", "dps", "degsec"),
    "rad/s": ("rads",),
}


def named(text: str, units: Mapping[str, float]) -> str | None:
    """Which of the units the text is a spelling of."""
    unit = spelt(text) or next((unit for unit, spellings in RUN_ON.items() if fold(text) in spellings), None)
    return unit if unit in units else None
