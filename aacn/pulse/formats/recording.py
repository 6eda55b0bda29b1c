"""What every format is read into, and what the user may add to what a file says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

LONGITUDINAL, LATERAL, ROLL, TIME = "longitudinal", "lateral", "roll", "time"
AXES = (LONGITUDINAL, LATERAL)
# Of no stated axis: that of the file's place on the command line.
ANY_AXIS = "acceleration"
_MOST_NAMED = 8


@dataclass(frozen=True)
class Options:
    unit: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role, the name of the column or channel that has it."""
    ignored: Sequence[str] = ()
    vehicle: str | None = None
    axes: Sequence[str] = AXES
    """Those that are sought in this file."""


@dataclass(frozen=True)
class Channel:
    path: Path
    times_s: list[float]
    values: list[float]
    """In g; in km/h if `from_delta_v`; in deg/s for a roll rate."""
    from_delta_v: bool = False
    x_positive: str | None = None
    """Forward or rearward, if the file says."""
    y_positive: str | None = None
    """Left or right, if the file says."""
    vehicle: str | None = None
    origin_s: float = 0.0
    """The time since 1970 from which `times_s` count, if they were moved."""


Recording = dict[str, Channel]


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
