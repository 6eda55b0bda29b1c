"""A PSAP and its contacts, as the directory describes them."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Contact:
    """One way to reach a PSAP. The URL's scheme chooses the channel: http, https, sip, sips or tel."""

    url: str = field(repr=False)
    format: Literal["json", "veds"] = "json"
    """Of a webhook's body."""
    veds_version: Literal["3.1", "1.0"] = "3.1"
    secret: str | None = field(default=None, repr=False)
    """Signs a webhook's requests, or is the password for SIP digest authentication."""
    username: str | None = None
    proxy: str | None = None
    """A SIP proxy to send through."""
    ca_file: Path | None = None
    """Whom to trust for TLS, in place of the system's CAs."""
    cert_file: Path | None = None
    """Our certificate and its key, for a PSAP that asks for one."""
    data: bool = True
    """Whether a SIP call tries to carry the data, before it steps down to speech."""
    confirm: Literal["key", "audio"] = "key"
    """What shows that speech was heard: a key, or only that audio was still coming back at its end."""

    def tls_context(self) -> ssl.SSLContext | None:
        """None for the system's defaults."""
        if not (self.ca_file or self.cert_file):
            return None
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            context.load_cert_chain(self.cert_file, password="")
        return context

    @property
    def scheme(self) -> str:
        return self.url.partition(":")[0].lower()


@dataclass(frozen=True)
class Psap:
    id: str
    name: str
    contacts: tuple[Contact, ...]
    """In the order in which they are tried."""
    alternate: str | None = None
    accepts_tests: bool = False
    tests_only: bool = False
    turn_s: float | None = None
    """How long it has before the next PSAP is called too, if not the usual time."""
    voice_contacts: tuple[Contact, ...] = ()
    """Dialled only to put the occupants through, never for a delivery."""

    def takes(self, *, test: bool) -> bool:
        return self.accepts_tests if test else not self.tests_only

    @property
    def phone(self) -> str:
        return next((contact.url[len("tel:") :] for contact in self.contacts if contact.scheme == "tel"), "")
