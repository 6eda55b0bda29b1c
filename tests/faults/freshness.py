"""What must hold of a PSAP that keeps the highest revision: it has the vehicle's last word."""

from aacn import v1
from aacn.injury import triage


def stale(fates, told):
    """`told` has each crash's notifications by its number. Of two under one revision, a PSAP may keep either."""
    found = []
    for fate in fates:
        report, got = v1.CrashReport.FromString(fate.planned.report), told.get(fate.planned.number, [])
        highest = max((each.revision for each in got), default=0)
        newest = report.location.latitude, report.location.longitude, triage(report).severity
        kept = [each for each in got if each.revision == highest]
        if any((each.location.latitude, each.location.longitude, each.severity) != newest for each in kept):
            found.append(f"crash {fate.planned.number} has stale facts in revision {highest}")
    return found
