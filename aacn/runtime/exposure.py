"""Closed by default: what asks nobody who they are stays on loopback."""

import ipaddress

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.settings import Listener, Settings


def check_unauthenticated(listener: Listener, address: Address, settings: Settings) -> None:
    """Call this before opening a listener that has no authentication."""
    if not is_loopback(address.host) and listener not in settings.allow_unauthenticated:
        cure = "set AACN_TLS_CA, AACN_TLS_CERT and AACN_TLS_KEY" if listener == "grpc" else "listen on 127.0.0.1"
        raise InputError(
            f"the {listener} listener on {address} would be open to the network without authentication: "
            f"{cure} or, on a network that you trust, add {listener} to AACN_ALLOW_UNAUTHENTICATED"
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        # Any other name could come to mean another address.
        return host == "localhost"
