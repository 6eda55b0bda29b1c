"""One signal of a file, in the file's own unit."""

from dataclasses import dataclass

from rf_monitor.trace import Floats


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    """As `units` spells it, if it is one of those."""
    values: Floats
    start_s: float = 0
    step_s: float | None = None
    """If the file states its sampling, in place of a column of times."""


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str | None
    time_s: Floats
    values: Floats
    span_mhz: tuple[float, float] | None = None
