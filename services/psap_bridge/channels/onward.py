"""Where a PSAP may send a call on to, by a redirect or a transfer. Pure."""

from collections.abc import Callable, Sequence

from aacn.sip.message import SipMessage, parameter, uri_of
from aacn.sip.uri import Hop, address_of
from psap_bridge.psap import Contact, Psap

MAX_TARGETS = 10

Listed = Callable[[str], Sequence[tuple[Psap, Contact]]]
"""From a SIP URI to the directory's entries for that address."""


def onward(source: Contact, uri: str, listed: Listed, *, test: bool) -> Contact | None:
    """None if the call may not go there. Credentials and test calls go only where the directory sends them."""
    try:
        encrypted = Hop.of(uri).transport == "TLS"
    except ValueError:
        return None
    if entries := listed(uri):
        return next((contact for psap, contact in entries if psap.takes(test=test)), None)
    if (test and address_of(uri) != address_of(source.url)) or (
        Hop.of(source.url).transport == "TLS" and not encrypted
    ):
        return None
    return Contact(uri, veds_version=source.veds_version, proxy=source.proxy, ca_file=source.ca_file)


def redirect_targets(response: SipMessage) -> list[str]:
    """The most preferred first."""

    def preference(contact: str) -> float:
        try:
            return float(parameter(contact, "q") or 1)
        except ValueError:
            return 0

    contacts = sorted(response.values("Contact")[:MAX_TARGETS], key=preference, reverse=True)
    return [uri_of(each).partition("?")[0] for each in contacts]
