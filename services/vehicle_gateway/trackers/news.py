"""What a tracker's message says, whatever its make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aacn import v1

CRASH_CODES = frozenset({1, 6, 9, 12})
"""The codes that mean a real crash. They are those of Teltonika's AVL 247."""

Measure = Callable[[v1.TrackerEvent, v1.RegisteredVehicle], tuple[v1.Crash | None, list[v1.Flaw]]]
"""The crash data that an event's records hold, and why they hold no more."""


def is_call(record: v1.TrackerRecord) -> bool:
    """Whether the tracker itself asks for help by it, which it does not by a trace."""
    return record.code in CRASH_CODES or record.button or bool(record.name)


def unmeasured(_event: v1.TrackerEvent, _vehicle: v1.RegisteredVehicle) -> tuple[None, list[v1.Flaw]]:
    return None, []


@dataclass(frozen=True)
class News:
    make: str
    """Such as "teltonika". It begins the event ids."""
    sent: str
    """A few words for an installer, without a position."""
    received_at: float
    records: Sequence[v1.TrackerRecord] = ()
    """Those that may make a call."""
    fixes: Sequence[v1.TrackerFix] = ()
    zone_s: int = 0
    """By how much the records' times are ahead of UTC."""
    measure: Measure = unmeasured
    alarms: int = 0
    """Records of an alarm input that is no registered button."""
    passed_over: str = ""
    """Why something that looks like a call makes none."""
