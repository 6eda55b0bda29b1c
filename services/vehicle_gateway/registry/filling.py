"""What the registry adds to a report."""

from aacn import v1


def fill(report: v1.CrashReport, registered: v1.RegisteredVehicle) -> None:
    """Only what the report lacks: the vehicle's own word wins."""
    for name in ("type", "make", "model", "color"):
        if not getattr(report.vehicle, name) and (known := getattr(registered.vehicle, name)):
            setattr(report.vehicle, name, known)
    if registered.HasField("right_hand_drive") and not report.crash.HasField("right_hand_drive"):
        report.crash.right_hand_drive = registered.right_hand_drive
    if registered.model_year and not report.crash.model_year:
        report.crash.model_year = registered.model_year
    report.test = report.test or registered.test
