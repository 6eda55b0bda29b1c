"""A device that calls too often. Pure.

Past its limit, further calls become reports of its latest incident. The gateway then numbers that incident's reports
itself, so that the later stages order them by sequence as ever.
"""

from collections import OrderedDict

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s

WINDOW_S = 600
SUSPICIOUS = 10
"""With no limit set, the operator is still told of a device that makes more live calls than this in the window."""
MAX_AWAITING_RECEIPT = 100
MAX_WATCHED = 10_000
_MAX_COUNTED = 1001
_MAX_SEQUENCE = 2**32 - 1


def incident_for(activity: v1.VehicleActivity, incident_id: str, now: float, limit: int) -> str:
    """The call's own incident, or the one that it is to join. Safe to repeat."""
    recent = [each for each in activity.opened if abs(now - unix_s(each.time)) < WINDOW_S]
    if any(each.incident_id == incident_id for each in recent):
        return incident_id
    if len(recent) >= limit:
        return recent[-1].incident_id
    opened = v1.VehicleActivity.Opened(incident_id=incident_id, time=stamp(now))
    activity.CopyFrom(v1.VehicleActivity(opened=[*recent, opened]))
    return incident_id


def number(incident: v1.ReturnAddress, use: v1.EventUse, report: v1.CrashReport) -> v1.MergedReport | None:
    """The report's place in the incident that its use goes to. None if it keeps its own sequence and incident."""
    if use.goes_to == use.incident_id:
        if not incident.merged_sequence:
            incident.sequence = max(incident.sequence, report.sequence)
        if report.sequence <= incident.sequence:
            return None
    placed = v1.MergedReport(event_id=report.event_id, sequence=report.sequence, digest=use.digests[0])
    earlier = [
        each for each in (use.numbered, *incident.merged) if each.merged_sequence and each.digest == placed.digest
    ]
    if same := next((each for each in earlier if each.sequence == report.sequence), None):
        placed.merged_sequence = same.merged_sequence
    elif report.sequence >= max([use.known.sequence, *(each.sequence for each in earlier)]):
        if (last := max(incident.sequence, incident.merged_sequence)) == _MAX_SEQUENCE:
            return None
        incident.merged_sequence = placed.merged_sequence = last + 1
        incident.merged.append(placed)
        del incident.merged[:-MAX_AWAITING_RECEIPT]
    return placed  # one that has been overtaken keeps the sequence 0, and so replaces nothing


def remember(use: v1.EventUse, placed: v1.MergedReport | None) -> None:
    if placed and placed.merged_sequence > use.numbered.merged_sequence:
        use.numbered.CopyFrom(placed)


class Watch:
    """Counts each vehicle's live calls in this process's memory, which is enough to tell an operator."""

    def __init__(self, limit: int | None) -> None:
        self._most = limit or SUSPICIOUS
        self._calls: OrderedDict[str, list[float]] = OrderedDict()

    def may_suspect(self, vehicle_id: str, more_calls: int) -> bool:
        """False if so many more calls would surely be nothing unusual."""
        return len(self._calls.get(vehicle_id, ())) + more_calls > self._most

    def count(self, vehicle_id: str, now: float) -> int:
        """Note a new call. Return how many there were in the window, or 0 if that is nothing unusual."""
        earlier = self._calls.pop(vehicle_id, [])[-_MAX_COUNTED:]
        calls = self._calls[vehicle_id] = [*(at for at in earlier if abs(now - at) < WINDOW_S), now]
        if len(self._calls) > MAX_WATCHED:
            self._calls.popitem(last=False)
        return len(calls) if len(calls) > self._most else 0
