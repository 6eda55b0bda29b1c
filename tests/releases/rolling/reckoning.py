"""What must hold of all that the PSAP was told. Pure."""

from itertools import pairwise

from tests.releases.rolling.traffic import WINDOW


def findings(told_by_crash):
    found = [f"{crash} {fault}" for crash, told in told_by_crash.items() if (fault := _fault(crash, told))]
    # A bridge that stalls for a whole lease may repeat what was under way. Two that both send repeat far more.
    repeats = sum(len(told) - len({body["revision"] for body in told}) for told in told_by_crash.values())
    return found + [f"{repeats} revisions came twice"] * (repeats > WINDOW)


def _fault(crash, told):
    if not told:
        return "was lost"
    if len({body["incidentId"] for body in told}) > 1:
        return "made more than one incident"
    for earlier, later in pairwise(told):
        if later["revision"] < earlier["revision"] or _latitude(later) < _latitude(earlier):
            return "went back to older news"
        if later["revision"] == earlier["revision"] and _news(later) != _news(earlier):
            return "had two revisions of one number"
        if later["revision"] > earlier["revision"] and _news(later) == _news(earlier):
            return "had a revision with no news"
    if _latitude(told[-1]) != crash.latitude(crash.sequence):
        return "lost its last update"
    if told[-1]["severity"] != "SEVERITY_HIGH":
        return "lost its severity"
    return None


def _latitude(body):
    return body["location"]["latitude"]


def _news(body):
    return _latitude(body), body["severity"]
