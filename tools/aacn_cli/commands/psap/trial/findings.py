"""What a test call shows that a PSAP takes, in plain words. Pure."""

from dataclasses import dataclass

from aacn_cli.commands.psap.trial.evidence import Evidence
from psap_bridge.channels.ng911_call import ACK_WAIT_S
from psap_bridge.channels.sip_responses import BUSY
from psap_bridge.psap import Contact


@dataclass(frozen=True)
class Finding:
    taken: bool | None
    """None if this call does not show it."""
    text: str


def outcome(seen: Evidence) -> str:
    if seen.delivered:
        return f"Delivered. Then {seen.cut_short}." if seen.cut_short else "Delivered."
    if seen.cut_short:
        return f"Not delivered: {seen.cut_short} ({seen.state})."
    return f"Not delivered: {seen.reason}."


def data(seen: Evidence, contact: Contact) -> Finding:
    if not is_sip(contact):
        if seen.delivered:
            return Finding(True, f"It acknowledged the crash data as {contact.format.upper()}.")
        if seen.status == 415:
            return Finding(False, f"It does not take {contact.format.upper()}.")
    elif 1 in seen.acknowledged:
        return Finding(True, "It acknowledged the crash data.")
    elif 1 in seen.objected:
        return Finding(False, "It said that it could not read the crash data.")
    elif not contact.data:
        return Finding(None, 'Its channel has "data": false, so none was sent.')
    elif 200 <= (seen.data_status or 0) < 300:
        return Finding(False, "It answered the call with data, but did not acknowledge the data.")
    elif needs_a_plain_call(seen):
        did = f"refused the call with data ({seen.data_status})" if (seen.data_status or 0) >= 300 else ""
        return Finding(False, f"It {did or 'did not answer the call with data'}, and took a plain call.")
    return Finding(None, "It was busy." if is_sip(contact) and seen.status in BUSY else "It did not take the call.")


def speech(seen: Evidence, contact: Contact) -> Finding:
    if not is_sip(contact):
        return Finding(False, "A webhook carries none.")
    confirmed = {1: seen.delivered, 2: seen.update_delivered}
    if any(confirmed[revision] for revision in seen.spoken - seen.acknowledged):
        how = f"key {seen.key} confirmed it" if seen.key else "its audio was still coming back. No key came"
        return Finding(True, f"The message was played to its end, and {how}.")
    if not seen.spoken - seen.acknowledged:
        return Finding(None, "None was needed." if seen.delivered else "It did not take the call.")
    key = f"Key {seen.key} came, but the message was not heard out" if seen.key else "No key came"
    audio = "Its own audio reached us." if seen.audio_came else "No audio came back."
    return Finding(None if seen.cut_short else False, f"{key}. {audio}")


def updates(seen: Evidence, contact: Contact) -> Finding:
    if not seen.update_sent:
        if not seen.delivered:
            return Finding(None, "None was sent.")
        if seen.acknowledged:
            return Finding(None, "The call was over too soon for one. Each would come as a new call.")
        return Finding(None, "None was sent. Each would be spoken, and confirmed as this message was.")
    if 2 in seen.acknowledged:
        return Finding(True, f"It acknowledged an update{' in the same call' if is_sip(contact) else ''}.")
    if 2 in seen.spoken:
        heard = "It confirmed the spoken one." if seen.update_delivered else "It did not confirm the spoken one."
        taken = None if seen.cut_short and not seen.update_delivered else seen.update_delivered
        return Finding(taken, f"It could not read an update as data, so updates are spoken. {heard}")
    if seen.update_delivered:
        return Finding(True, f"It accepted an update in the same call, and did not object within {ACK_WAIT_S} s.")
    if seen.cut_short:
        return Finding(None, "It had not answered the update yet.")
    if is_sip(contact):
        return Finding(False, "It did not take an update in the same call, so each would come as a new call.")
    return Finding(False, f"It did not take an update: {seen.update_reason}.")


def is_sip(contact: Contact) -> bool:
    return contact.scheme in ("sip", "sips")


def needs_a_plain_call(seen: Evidence) -> bool:
    tried = seen.data_status is not None and not 200 <= seen.data_status < 300
    return tried and seen.plain_answered and not seen.acknowledged
