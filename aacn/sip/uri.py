"""Where a SIP URI leads."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from aacn.sip.message import parameter

_URI = re.compile(
    r"(sips?):(?:[^@\s<>\"]+@)?(?:\[([0-9a-f:.]+)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?(;[^\s<>\"?]*)?(?:\?[^\s<>]*)?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Hop:
    transport: str
    """UDP, TCP or TLS. Empty if the URI leaves it open."""
    host: str
    port: int
    port_given: bool = field(default=True, compare=False)
    """If not, SRV records may name other hosts and ports."""
    domain: str = ""
    """Once `host` is an address: the name in the URI, which a TLS certificate must bear (RFC 5922)."""

    @classmethod
    def of(cls, uri: str) -> "Hop":
        """Raises ValueError."""
        match = _URI.fullmatch(uri)
        transport = parameter(match[5] or "", "transport").upper() if match else ""
        if not match or transport not in ("", "UDP", "TCP", "TLS") or not 0 < int(match[4] or 1) < 2**16:
            raise ValueError("a SIP URI looks like sip:psap@HOST:5060, with ;transport=udp, tcp or tls if need be")
        (match[2] or match[3]).encode("idna")  # an empty or overlong label fails here, not later in the resolver
        transport = "TLS" if match[1].lower() == "sips" else transport
        port = int(match[4] or (5061 if transport == "TLS" else 5060))
        return cls(transport, match[2] or match[3], port, port_given=bool(match[4]))


def address_of(uri: str) -> tuple[str, str, int]:
    """The user, host and port: who is called, whatever the transport. Raises ValueError."""
    hop, (user, at, _) = Hop.of(uri), uri.partition(":")[2].partition("?")[0].rpartition("@")
    return unquote(user.partition(":")[0]) if at else "", hop.host.lower(), hop.port


def is_loose(uri: str) -> bool:
    return re.search(r";lr(?:[;=?]|$)", uri, re.IGNORECASE) is not None


def loose_route(uri: str) -> str:
    return f"<{uri}>" if is_loose(uri) else f"<{uri.partition('?')[0]};lr>"
