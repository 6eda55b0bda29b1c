"""Checking a contact before a call depends on it."""

import re
from urllib.parse import urlsplit

from aacn.sip.uri import Hop
from psap_bridge.psap import Contact

_PHONE = re.compile(r"tel:\+?[0-9][0-9 ().-]{1,30}(;ext=[0-9]+)?", re.IGNORECASE)


def checked(contact: Contact) -> Contact:
    """Raises ValueError. Its text leaves out the URL, which may hold a secret."""
    if contact.scheme in ("http", "https"):
        parts = urlsplit(contact.url)
        if not parts.hostname or parts.port == 0 or re.search(r"\s", contact.url):
            raise ValueError("a webhook's URL looks like https://HOST/PATH")
    elif contact.scheme in ("sip", "sips"):
        hop = Hop.of(contact.url)
        if contact.proxy and Hop.of(contact.proxy).transport != "TLS" and hop.transport == "TLS":
            raise ValueError("the PSAP is to be called over TLS, so its proxy must be too")
        if contact.username and not re.fullmatch(r"[\w.+~-]+", contact.username, re.ASCII):
            raise ValueError("a SIP username has letters, digits and . _ + ~ -")
    elif not _PHONE.fullmatch(contact.url):
        raise ValueError("a channel starts with https://, http://, sip:, sips: or tel:, as in tel:+1-202-555-0100")
    if contact.scheme not in ("sip", "sips") and (not contact.data or contact.confirm != "key"):
        raise ValueError("the keys data and confirm are for sip: and sips: channels")
    try:
        contact.tls_context()
    except OSError as error:
        raise ValueError(f"ca_file or cert_file cannot be used: {error.strerror}") from None
    return contact


def describe(contact: Contact) -> str:
    """For people and logs: a webhook's path and credentials are left out."""
    if contact.scheme in ("http", "https"):
        return f"{contact.scheme}://{urlsplit(contact.url).netloc.rpartition('@')[2]}"
    return re.sub(r"^(sips?:[^:@]*):[^@]*@", r"\1@", contact.url)
