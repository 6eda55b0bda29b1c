"""The filter from Table 8 down to Table 7."""

from aacn import v1


def to_table7(
    reported: v1.ReportedCrash, severity: v1.Severity.ValueType, provider: v1.Provider
) -> v1.PsapNotification:
    """All that a PSAP learns of a crash. The caller numbers the revision."""
    report = reported.report
    notification = v1.PsapNotification(
        incident_id=reported.incident_id,
        status=v1.STATUS_ACTIVE,
        test=report.test,
        provider=provider,
        time=report.time,
        location=report.location if report.HasField("location") else None,
        vehicle=report.vehicle if report.HasField("vehicle") else None,
        trigger=report.trigger,
        severity=severity,
    )
    # A newer device may have put anything into fields that this release does not know.
    notification.DiscardUnknownFields()
    return notification
