"""What operators write down about an incident. Pure.

None of it touches `version` or the notification, so it makes no colleague's action stale and reaches no PSAP.
"""

import re
from collections.abc import Callable

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.errors import InputError, NotFoundError, RefusedError
from tsp_operator import actions

MAX_NOTES, MAX_TEXT = 100, 1000
MAX_REFERENCE_CHANGES, MAX_REFERENCE = 20, 100
RESEND_S = 60
"""Whoever gets no answer sends the note again, though it may have been stored."""

Entry = Callable[[v1.Incident, v1.Action, float], None]
"""Writes into the incident, for this actor and at this time."""

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def write(incident: v1.Incident, action: v1.Action, now: float, entry: Entry) -> None:
    actions.check(action)
    if not incident.HasField("opened_at"):
        raise NotFoundError("there is no such incident")
    entry(incident, action, now)


def add_note(incident: v1.Incident, action: v1.Action, now: float, *, text: str) -> None:
    text = _CONTROLS.sub(" ", text.replace("\r\n", "\n")).strip()
    if not 0 < len(text) <= MAX_TEXT:
        raise InputError(f"a note has 1 to {MAX_TEXT:,} characters")
    own = [each for each in incident.notes if each.who == action.operator]
    if own and own[-1].note == text and abs(now - unix_s(own[-1].time)) < RESEND_S:
        return
    if len(incident.notes) >= MAX_NOTES:
        raise RefusedError(f"the incident has reached the limit of {MAX_NOTES} notes")
    incident.notes.add(time=stamp(now), who=action.operator, what="noted", note=text)


def set_reference(incident: v1.Incident, action: v1.Action, now: float, *, asked: v1.SetPsapReferenceRequest) -> None:
    reference = " ".join(_CONTROLS.sub(" ", asked.reference).split())
    if len(reference) > MAX_REFERENCE:
        raise InputError(f"a PSAP's reference has up to {MAX_REFERENCE} characters")
    if reference == incident.psap_reference:
        return
    if asked.HasField("replaces") and asked.replaces != incident.psap_reference:
        since = "; ".join(f"{each.who} {each.what}" for each in incident.reference_changes[-1:])
        raise RefusedError(f"the reference is not the one that you saw ({since or 'there is none'}): look again")
    if len(incident.reference_changes) >= MAX_REFERENCE_CHANGES:
        raise RefusedError(f"the reference has reached the limit of {MAX_REFERENCE_CHANGES} changes: add a note")
    incident.psap_reference = reference
    what = f"entered the PSAP's reference {reference}" if reference else "removed the PSAP's reference"
    incident.reference_changes.add(time=stamp(now), who=action.operator, what=what, note=action.note)


def searchable(incident: v1.Incident) -> str:
    """A reference is also found without its punctuation, which a voice on the telephone leaves out."""
    if not (incident.psap_reference or incident.notes):
        return ""
    bare = "".join(filter(str.isalnum, incident.psap_reference))
    return " ".join([incident.psap_reference, bare, *(each.note for each in incident.notes)])
