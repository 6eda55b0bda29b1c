"""A UDP socket that is meant for one peer, and yet hears answers from any port."""

import asyncio
import errno
import socket
import sys
from collections.abc import Callable
from contextlib import suppress

from aacn.runtime.address import Address

_MAX_BYTES = 65_535
_DETAILS_BYTES = 128
_RECVERR = {socket.AF_INET: (socket.IPPROTO_IP, 11), socket.AF_INET6: (socket.IPPROTO_IPV6, 25)}


class Datagrams:
    """Some agents answer from another port than they listen on, which a connected socket would drop.

    An unconnected socket is not told that the peer's port is closed, unless it asks as Linux allows. Elsewhere a
    closed port is only silent.
    """

    def __init__(
        self, peer: Address, receive: Callable[[bytes, Address], object], port_closed: Callable[[], object]
    ) -> None:
        """`peer` has a numeric host. Raises OSError."""
        family = socket.AF_INET6 if ":" in peer.host else socket.AF_INET
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((peer.host, peer.port))  # it sends nothing, and shows which of our addresses leads there
            host, self.peer = probe.getsockname()[0], Address(*probe.getpeername()[:2])
        self._receive, self._port_closed = receive, port_closed
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind((host, 0))
        if sys.platform == "linux":
            self._socket.setsockopt(*_RECVERR[family], 1)
        self.local = Address(*self._socket.getsockname()[:2])
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._socket, self._read)

    def send(self, data: bytes, to: Address | None = None) -> None:
        """A datagram that cannot be sent is as one that is lost, which SIP repeats."""
        to = to or self.peer
        try:
            self._socket.sendto(data, (to.host, to.port))
        except OSError:
            self._read_errors()

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket)
            self._socket.close()

    def _read(self) -> None:
        try:
            data, source = self._socket.recvfrom(_MAX_BYTES)
        except OSError:
            self._read_errors()
        else:
            self._receive(data, Address(*source[:2]))

    def _read_errors(self) -> None:
        errors: list[tuple[Address, int]] = []
        with suppress(OSError):
            while sys.platform == "linux":
                _, details, _, to = self._socket.recvmsg(0, _DETAILS_BYTES, socket.MSG_ERRQUEUE)
                errors += [(Address(*to[:2]), int.from_bytes(each[:4], sys.byteorder)) for _, _, each in details]
        # A link with a small MTU only loses this datagram: the kernel cuts the next to size.
        if any(to == self.peer and code != errno.EMSGSIZE for to, code in errors):
            self._port_closed()
        elif errors:
            # libuv stops watching a socket at its first error.
            self._loop.remove_reader(self._socket)
            self._loop.add_reader(self._socket, self._read)
