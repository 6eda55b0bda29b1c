"""The line between what a vehicle senses and what only a person can tell."""

from aacn import v1


def sensors_only(report: v1.CrashReport) -> v1.CrashReport:
    """A copy of the report without age, sex, ejection and whether anyone answered."""
    sensed = v1.CrashReport()
    sensed.CopyFrom(report)
    if sensed.crash.HasField("no_answer"):
        sensed.crash.ClearField("no_answer")
    for occupant in sensed.crash.occupants:
        occupant.ClearField("age")
        occupant.ClearField("sex")
        occupant.ClearField("ejected")
    return sensed
