"""Ports for programs that must be told where to listen, and cannot share a port that we hold for them."""

import secrets
import socket
from contextlib import suppress

BLOCK = 8
"""SIPp also takes the few ports after the one that it is given."""
# Below the range from which the system serves whoever asks for any port, so none is taken before its program starts.
BLOCKS = range(24_000, 32_000, BLOCK)

_claims = []


def free_port():
    """For TCP and UDP. Other test processes pass it over, since we hold the last of its block until we exit."""
    start = secrets.randbelow(len(BLOCKS))
    for first in (*BLOCKS[start:], *BLOCKS[:start]):
        with suppress(OSError):
            for port in range(first, first + BLOCK - 1):
                _bound(port, socket.SOCK_STREAM).close()
                _bound(port, socket.SOCK_DGRAM).close()
            _claims.append(_bound(first + BLOCK - 1, socket.SOCK_STREAM))
            return first
    raise OSError(f"no port in {BLOCKS} is free")


def _bound(port, kind):
    holder = socket.socket(type=kind)
    try:
        holder.bind(("127.0.0.1", port))
    except OSError:
        holder.close()
        raise
    return holder
