"""The units that a trace may come in, each with what to multiply it by."""

import math
from collections.abc import Mapping

from aacn.pulse.trace import STANDARD_GRAVITY_MS2
from aacn.tables import fold
from aacn.tables.units import spelt
from aacn.tables.unix_time import SECONDS

MAX_VALUE = 1e15

TIME = SECONDS
_METRES_PER_S2 = {"m/s2": 1, "ft/s2": 0.3048, "in/s2": 0.0254, "cm/s2": 0.01, "mm/s2": 0.001, "mm/ms2": 1000}
ACCELERATION = {"g": 1.0, "mg": 0.001} | {unit: size / STANDARD_GRAVITY_MS2 for unit, size in _METRES_PER_S2.items()}
DELTA_V = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 0.3048 * 3.6}
ROLL_RATE = {"deg/s": 1.0, "rad/s": math.degrees(1)}

# Those that are known without any punctuation, as in "timeMs" or "ax_m_s2".
RUN_ON = {
    "s": ("s", "sec", "secs", "seconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "g": ("g", "gs"),
    "m/s2": ("ms2", "mps2", "mss", "msec2"),
    "mg": ("mg", "millig"),
    "in/s2": ("ins2", "insec2"),
    "cm/s2": ("cms2",),
    "mm/s2": ("mms2",),
    "mm/ms2": ("mmms2",),
    "deg/s": ("degs", "dps", "degsec"),
    "rad/s": ("rads",),
}


def choices(units: Mapping[str, float]) -> str:
    """The usual ones, for a message."""
    *others, last = (unit for unit in units if not unit.startswith(("ft/", "in/", "cm/", "mm/")))
    return f"{', '.join(others)} or {last}"


def named(text: str, units: Mapping[str, float]) -> str | None:
    """Which of the units the text is a spelling of."""
    unit = spelt(text) or next((unit for unit, spellings in RUN_ON.items() if fold(text) in spellings), None)
    return unit if unit in units else None
