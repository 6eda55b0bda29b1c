"""What an incident keeps of its voice line. Pure, and each change may come twice and in any order.

A line may be heard of before its report. The record then holds nothing else, and is not yet an incident.
"""

from bisect import bisect
from collections.abc import MutableSequence

from aacn import v1
from aacn.calls.timestamps import unix_s

MAX_STEPS, MAX_AUDIT = 60, 200
MAX_WHAT = 300


def is_only_a_line(incident: v1.Incident) -> bool:
    return incident.HasField("voice") and not incident.HasField("opened_at")


def on_step(incident: v1.Incident, step: v1.VoiceStep) -> None:
    voice, what = incident.voice, step.what[:MAX_WHAT]
    _insert(voice.steps, v1.Event(time=step.time, what=what), MAX_STEPS)
    voice.can_call_back = voice.can_call_back or step.can_call_back
    newest = {v1.PARTY_VEHICLE: voice.vehicle, v1.PARTY_PSAP: voice.psap}.get(step.party)
    if newest is None or not step.kind or (unix_s(step.time), step.kind) <= (unix_s(newest.time), newest.kind):
        return
    newest.CopyFrom(v1.VoiceStep(time=step.time, party=step.party, kind=step.kind, what=what))
    calls_again = step.party == v1.PARTY_VEHICLE and step.kind == v1.VOICE_STEP_KIND_CONNECTED
    needs_a_look = calls_again or step.kind == v1.VOICE_STEP_KIND_FAILED
    if needs_a_look and unix_s(step.time) > unix_s(incident.closed_at) and not incident.restored:
        incident.ClearField("closed_at")


def on_deed(incident: v1.Incident, deed: v1.Event, *, claims: bool = False) -> None:
    """It leaves `version` alone: a colleague's pending action is none the worse for a word on the line."""
    if _insert(incident.voice.audit, deed, MAX_AUDIT) and claims:
        if not incident.claimed_by:
            incident.first_claimed_at.CopyFrom(deed.time)
        incident.claimed_by = deed.who


def failures(incident: v1.Incident) -> list[v1.VoiceStep]:
    """Of the lines that could not be connected or were lost, and have not come back."""
    return [each for each in (incident.voice.vehicle, incident.voice.psap) if each.kind == v1.VOICE_STEP_KIND_FAILED]


def _insert(events: MutableSequence[v1.Event], event: v1.Event, limit: int) -> bool:
    """In order of time, so that a repeat of one that was dropped from the middle is dropped again."""
    if event in events:
        return False
    events.insert(bisect(events, unix_s(event.time), key=lambda each: unix_s(each.time)), event)
    if len(events) > limit:
        del events[limit // 2]
    return True
