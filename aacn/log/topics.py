"""The topics of the log, and who reads each."""

from enum import StrEnum


class Topic(StrEnum):
    REPORTED = "crash.reported"
    SCORED = "crash.scored"
    DELIVERY = "psap.delivery"
    VOICE = "voice.steps"
    REJECTED = "crash.rejected"
    PARKED = "crash.parked"
    """A second copy of each rejected record that had been receipted. No flood of garbage can push it out."""


# Declared rather than discovered, so that records wait for a group that has never yet started.
GROUPS: dict[Topic, tuple[str, ...]] = {
    Topic.REPORTED: ("scorer", "tsp_operator"),
    Topic.SCORED: ("tsp_operator",),
    Topic.DELIVERY: ("tsp_operator", "vehicle_gateway"),
    Topic.VOICE: ("tsp_operator",),
    Topic.REJECTED: (),
    Topic.PARKED: (),
}

# Any device can write to crash.rejected. At 64 KiB a record, this keeps it to 128 MiB.
MAX_REJECTED = 2_000
