"""From an accelerometer trace to delta-V, after 49 CFR Part 563. Pure Python; only `files` and `formats` read."""

from aacn.pulse.analysis import Analysis, analyse, to_crash
from aacn.pulse.events import Event
from aacn.pulse.trace import Trace

__all__ = ["Analysis", "Event", "Trace", "analyse", "to_crash"]
