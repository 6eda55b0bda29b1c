"""Keeping a record's deadlines true when the wall clock steps. They stay UTC, by the clock of their last writer."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp

from aacn.calls.timestamps import stamp, unix_s
from aacn.store.clock import Reading

SLACK_S = 1.0
"""For rounding, and for replicas whose clocks differ a little."""


class Deadline(NamedTuple):
    at: Timestamp
    """The field itself, which is changed in place."""
    longest_s: float
    """How far ahead it can rightly lie."""
    afresh_s: float = math.inf
    """The most that it is given when it starts afresh."""


def shift(record: Any, deadlines: Sequence[Deadline], clock: Reading) -> None:
    """Move the deadlines by whatever steps lie between the record's `clock_lead_s` and this clock."""
    if step_s := clock.lead_s - record.clock_lead_s:
        for at, *_ in deadlines:
            at.CopyFrom(stamp(unix_s(at) + step_s))
    bound(record, deadlines, clock)


def bound(record: Any, deadlines: Sequence[Deadline], clock: Reading) -> None:
    """Take the deadlines to be by this clock. One that lies too far ahead has missed a step, and starts afresh."""
    for at, longest_s, afresh_s in deadlines:
        if unix_s(at) > clock.wall_s + longest_s + SLACK_S:
            at.CopyFrom(stamp(clock.wall_s + min(longest_s, afresh_s)))
    # Without deadlines a step changes nothing, so it does not put off the record's expiry either.
    record.clock_lead_s = clock.lead_s if deadlines else 0
