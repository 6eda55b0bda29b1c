"""What must hold of every crash, whatever was done to the stack."""

from aacn import v1
from aacn.injury import triage


def violations(fates):
    found = []
    for fate in fates:
        revisions = [revision for _, revision, _ in fate.seen]
        if not fate.seen:
            wrong = "was receipted and lost" if fate.stored_s is not None else "was never receipted"
        elif len({incident for incident, _, _ in fate.seen}) > 1:
            wrong = "made more than one incident"
        elif revisions != sorted(revisions):
            wrong = f"arrived out of order: {revisions}"
        elif not has_final_severity(fate):
            wrong = f"ended on {v1.Severity.Name(fate.seen[-1][2])}"
        else:
            continue
        found.append(f"crash {fate.planned.number} {wrong}")
    return found


def has_final_severity(fate):
    return bool(fate.seen) and fate.seen[-1][2] == triage(v1.CrashReport.FromString(fate.planned.report)).severity
