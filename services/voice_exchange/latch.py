"""Whose RTP is taken, and where ours goes. No I/O.

Behind NAT, audio comes from a port that the SDP does not name, and from the host that the SIP came from. So the first
good packet from either host fixes the address, until SIP names a new one (RFC 7362). Only the very address in the SDP
can take it over.

That leaves two things open. Without SRTP, somebody who shares or forges one of those hosts, guesses our port and is
first gets the line. And until a packet has come, ours go wherever the SDP says.
"""

import ipaddress

from aacn import v1
from aacn.errors import InputError

Source = tuple[str, int]


class Latch:
    def __init__(self, peer: v1.RtpPeer) -> None:
        named = _address(peer.host)
        signalling = _address(peer.signalling_host) if peer.signalling_host else named
        if peer.port > 65535:
            raise InputError(f"{peer.port} is not a port")
        self.named: Source = (str(named), peer.port)
        self.hosts = {str(named), str(signalling)}
        self._latched: Source | None = None
        # A caller from elsewhere must not aim our packets at what listens only on this machine or its link.
        local = (named.is_loopback and not signalling.is_loopback) or (named.is_link_local and named != signalling)
        self._may_send = bool(peer.port) and not (local or named.is_unspecified or named.is_multicast)

    @property
    def destination(self) -> Source | None:
        return self._latched or (self.named if self._may_send else None)

    def admits(self, source: Source) -> bool:
        return source in (self._latched, self.named) or (self._latched is None and source[0] in self.hosts)

    def hold(self, source: Source) -> None:
        """For an admitted source whose packet has proved good."""
        self._latched = source


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        raise InputError(f"{text[:60]!r} is not an IP address") from None
    return getattr(address, "ipv4_mapped", None) or address
