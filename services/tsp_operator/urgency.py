"""The order of the operator's queue."""

from aacn import v1
from aacn.calls.timestamps import unix_s
from tsp_operator.lifecycle import is_settled

_BY_SEVERITY = {v1.SEVERITY_HIGH: 2, v1.SEVERITY_LOW: 4}
_STEP = 1e10
"""More than any Unix time."""


def needs_operator(incident: v1.Incident) -> bool:
    """Help will not come unless a person acts."""
    return not is_settled(incident) and bool(incident.delivery.tasks or incident.delivery.overdue or incident.restored)


def urgency(incident: v1.Incident) -> float:
    """The lowest is first: what needs a person, then held calls, then by severity. Every test comes after.

    Of those that wait for a person the oldest is first; of the rest, the newest, whose occupants are still on the line.
    """
    opened_at = unix_s(incident.opened_at)
    if needs_operator(incident):
        rank, order = 0, opened_at
    elif incident.HasField("hold_until"):
        rank, order = 1, opened_at
    else:
        rank, order = (
            5 if incident.cancelled else _BY_SEVERITY.get(incident.notification.severity, 3),
            _STEP - opened_at,
        )
    return (rank + 10 * (incident.notification.test or incident.reported.report.test)) * _STEP + order
