"""What to put in the directory after a test call, and what to try next. Pure."""

from dataclasses import replace

from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.findings import is_sip, needs_a_plain_call
from aacn_cli.commands.psap.trial.masking import MASK, masked_url
from aacn_cli.commands.psap.trial.target import Target
from psap_bridge.channels.sip_responses import BUSY, REDIRECTS
from psap_bridge.psap import Contact

Channel = dict[str, str | bool]

_PLAIN_KEYS = ("format", "veds_version", "username", "data", "confirm")


def channel(seen: Evidence, contact: Contact) -> Channel | None:
    """None if the call gives no reason to think that this channel works."""
    if not (seen.delivered or 200 <= seen.status < 300):
        return None
    # After a redirect or a transfer, it may be another address that took no data.
    if needs_a_plain_call(seen) and not seen.sent_on_to:
        contact = replace(contact, data=False)
    usual = Contact(contact.url)
    keys: Channel = {"url": masked_url(contact.url)}
    keys |= {key: getattr(contact, key) for key in _PLAIN_KEYS if getattr(contact, key) != getattr(usual, key)}
    keys |= {"proxy": masked_url(contact.proxy)} if contact.proxy else {}
    files = {"secret_file": contact.secret, "ca_file": contact.ca_file, "cert_file": contact.cert_file}
    return keys | {key: MASK for key, given in files.items() if given}


def notes(seen: Evidence, target: Target) -> list[str]:
    contact, said = target.contact, []
    if keys := channel(seen, contact):
        if any(MASK in str(value) for value in keys.values()):
            said.append(f"{MASK} stands for what may be secret: fill it in as you had it.")
        if contact.data and "data" in keys:
            said.append(
                'With "data": false it is never sent data. Ask the PSAP first: it may turn away only test calls.'
            )
        elif target.psap and seen.delivered:
            said.append("That is what the directory has already.")
        if seen.delivered and not seen.acknowledged and not (target.psap and target.psap.turn_s):
            said.append('Speech is slow, so its alternate will be called too, unless its entry has "turn_s": 90 or so.')
    if not seen.delivered:
        said += _remedies(seen, target)
    if seen.sent_on_to:
        said.append(
            f"It wanted the call sent on to {seen.sent_on_to}. A test call follows only to a channel of an entry that "
            "accepts tests, and only when you test by id."
        )
    if target.psap:
        others = enumerate(target.psap.contacts, 1)
        said += [
            f"Channel {number}, {masked_url(each.url)}, "
            + ("is a telephone number and cannot be tested." if each.scheme == "tel" else "was not called.")
            + ("" if each.scheme == "tel" else f" Add --channel {number} to test it.")
            for number, each in others
            if each is not contact
        ]
    elif seen.delivered:
        said.append('To test it by its id from then on, give its entry "accepts_tests": true.')
    return said


def _remedies(seen: Evidence, target: Target) -> list[str]:
    contact, sip = target.contact, is_sip(target.contact)
    where = "its channel" if target.psap else "its channel in a directory, and test it by id"
    if "certificate" in seen.reason:
        return [f'Check the host\'s name. If the PSAP has a CA of its own, add "ca_file" to {where}.']
    if seen.status in (401, 407) and sip:
        if contact.username and contact.secret:
            return ['It refused our credentials. Check "username" and "secret_file".']
        return [f'It asks for a password. Add "username" and "secret_file" to {where}.']
    if seen.status in (401, 403) and not sip:
        verb = 'Check "secret_file" in' if contact.secret else 'If it wants a signature, add "secret_file" to'
        return [f"It does not let us in. {verb} {where}."]
    if seen.status == 415 and not sip:
        return [f'Try the other body: add "format": "{"veds" if contact.format == "json" else "json"}" to {where}.']
    if 300 <= seen.status < 400 and not sip:
        return ["A webhook's redirect is never followed. Use the URL that it leads to."]
    if seen.status in (*BUSY, 429, 480, 503):
        return ["It is busy or unavailable. Try again later."]
    if "espeak-ng" in seen.reason:
        return ["Install espeak-ng, here and where the bridge runs."]
    if "G.711" in seen.reason:
        return ["Ask the PSAP to allow G.711 (PCMU or PCMA) over plain RTP."]
    if "ended the call" in seen.reason:
        return ["It hung up. Tell the PSAP to expect a recorded message, to hear it out, and to press any key."]
    if seen.spoken and not seen.key:
        ask = "Have the call taker hear the message to its end, which takes about 40 s, and press any key."
        if seen.audio_came:
            return [ask, f'Only if it has no keys, and a person always answers, add "confirm": "audio" to {where}.']
        return [ask, "If they heard nothing, check that UDP passes both ways; behind NAT, set AACN_SIP_PUBLIC_HOST."]
    if not seen.reached:
        secure = contact.scheme in ("sips", "https")
        return [f"Check the host, the port and any firewall{', and that the port speaks TLS' if secure else ''}."]
    if seen.status >= 300 and seen.status not in REDIRECTS:
        return [f"It refused the call. Check the URL's {'user' if sip else 'path'}, and that the PSAP expects us."]
    return ["A longer --timeout gives it more time."] if "--timeout" in seen.cut_short else []
