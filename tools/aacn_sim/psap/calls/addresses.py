"""Which desk a call is for, and the addresses at its two ends."""

import ipaddress
import socket
from contextlib import suppress

from aacn.runtime.address import Address
from aacn.sip.message import SipMessage, uri_of
from aacn.sip.transport import Flow

FIRST_DESK, SECOND_DESK = "psap", "second-desk"


def desk_of(invite: SipMessage) -> str:
    """A call to a service URN names its desk in a Route."""
    uris = [invite.uri, *map(uri_of, invite.values("Route"))]
    return SECOND_DESK if any(uri.startswith(f"sip:{SECOND_DESK}@") for uri in uris) else FIRST_DESK


def sender_of(request: SipMessage) -> Address | None:
    """Where the top Via asks for responses. None unless that is a port at an IP address."""
    try:
        address = Address.parse(request.values("Via")[0].partition(";")[0].split()[-1])
        ipaddress.ip_address(address.host)
    except (ValueError, IndexError):
        return None
    return address


def own_address(request: SipMessage, flow: Flow) -> Address:
    """A UDP socket on all addresses does not know which was called, and 0.0.0.0 in SDP would mean hold."""
    if flow.local.host in ("0.0.0.0", "::") and (sender := sender_of(request)):
        family = socket.AF_INET6 if ":" in sender.host else socket.AF_INET
        with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((sender.host, sender.port))  # it only looks up the route
            return Address(probe.getsockname()[0], flow.local.port)
    return flow.local
