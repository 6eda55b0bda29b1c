"""Choosing the stack's ports, and keeping them until its processes listen."""

import errno
import random
import socket
import sys
from contextlib import suppress

from aacn.errors import InputError
from aacn.runtime.address import Address

LOOPBACK = "127.0.0.1"
UDP_TRIES = 20
UDP_PORTS = range(10_000, 20_000)
"""A UDP port cannot be held for a child. No system gives these to a program that asks for any free port."""


class Ports:
    """Each port is held by a socket that is bound but never listens.

    Linux gives such a port to nobody who asks for a free one, yet lets a child with SO_REUSEADDR listen on it. So
    it stays ours even while the child restarts. Other systems would refuse the child, so there the hold ends early.
    """

    def __init__(self, *, free: bool) -> None:
        self._free = free
        self._held: list[socket.socket] = []

    def reserve(self, purpose: str, usual_port: int = 0) -> Address:
        return self._hold(purpose, 0 if self._free else usual_port)

    def _hold(self, purpose: str, port: int) -> Address:
        holder = socket.socket()
        self._held.append(holder)
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind((LOOPBACK, port))
        except OSError as error:
            cause = "is taken" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
            raise InputError(f"port {port}, for {purpose}, {cause}: free it, or pass --free-ports") from None
        return Address(LOOPBACK, holder.getsockname()[1])

    def reserve_usual_or_free(self, purpose: str, usual_port: int) -> Address:
        """For a port that few need, which must not keep the stack from starting."""
        try:
            return self.reserve(purpose, usual_port)
        except InputError:
            return self.reserve(purpose)

    def reserve_with_udp(self, purpose: str, usual_port: int) -> Address:
        """Free for UDP too, though only TCP's is held. If a softphone has the usual port, another will do."""
        usual = [usual_port] if usual_port and not self._free else []
        for port in (*usual, *random.sample(UDP_PORTS, UDP_TRIES)):
            with suppress(InputError, OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
                address = self._hold(purpose, port)
                probe.bind((LOOPBACK, address.port))
                return address
            self._held.pop().close()
        raise InputError(f"no port, for {purpose}, is free for both TCP and UDP")

    def hand_over(self) -> None:
        """Call this between the last reservation and the first child's start."""
        if sys.platform != "linux":
            self.close()

    def close(self) -> None:
        while self._held:
            self._held.pop().close()
