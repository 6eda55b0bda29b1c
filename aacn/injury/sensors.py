"""The line between what a vehicle senses and what only a person can tell."""

from aacn import v1


def sensors_only(report: v1.CrashReport) -> v1.CrashReport:
    """A copy of the report without age, sex and ejection."""
    sensed = v1.CrashReport()
    sensed.CopyFrom(report)
    for occupant in sensed.crash.occupants:
        occupant.ClearField("age")
        occupant.ClearField("sex")
        occupant.ClearField("ejected")
    return sensed
