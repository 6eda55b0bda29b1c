"""The UDP ports of the legs, one each."""

import errno
import ipaddress
import random
import socket
from collections.abc import Iterator

from aioice.ice import get_host_addresses

from aacn.errors import InputError, UnavailableError
from aacn.runtime.settings import Settings
from voice_exchange import metrics

_ANY_PORT_TRIES = 64


class FullError(UnavailableError):
    """The exchange has no room for more."""

    def __init__(self, limit: str, message: str) -> None:
        super().__init__(message)
        metrics.REFUSED.labels(limit).inc()


class MediaPorts:
    def __init__(self, settings: Settings) -> None:
        self._host = ipaddress.ip_address(settings.voice_media_host)
        self._public = [str(settings.voice_public_host)] if settings.voice_public_host else []
        self._range = settings.voice_ports
        self._family = socket.AF_INET if self._host.version == 4 else socket.AF_INET6
        try:
            with socket.socket(self._family, socket.SOCK_DGRAM) as probe:
                probe.bind((str(self._host), 0))
        except OSError as error:
            raise InputError(f"AACN_VOICE_MEDIA_HOST: cannot listen on {self._host}: {error.strerror}") from None

    def for_telephone(self) -> tuple[socket.socket, str]:
        """With the address to name in SDP."""
        own = self._own_addresses() if self._host.is_unspecified else [str(self._host)]
        return self._bind(str(self._host)), [*self._public, *own][0]

    def for_browser(self) -> tuple[socket.socket, list[str]]:
        """With the addresses at which it may be reached.

        A browser that has a network may not use loopback, even to reach its own machine. So loopback stands here for
        every address: ICE's password and DTLS keep strangers out.
        """
        if self._host.is_loopback or self._host.is_unspecified:
            return self._bind(""), list(dict.fromkeys([*self._public, *self._own_addresses()]))
        return self._bind(str(self._host)), list(dict.fromkeys([*self._public, str(self._host)]))

    def _own_addresses(self) -> list[str]:
        four = self._host.version == 4
        return [*get_host_addresses(use_ipv4=four, use_ipv6=not four), "127.0.0.1" if four else "::1"]

    def _bind(self, host: str) -> socket.socket:
        cause = "all are in use"
        for port in self._ports_to_try():
            bound = None
            try:
                bound = socket.socket(self._family, socket.SOCK_DGRAM)
                bound.bind((host, port))
                # A peer may round an odd port down, and sends its RTCP to the one above (RFC 3550, section 11).
                if bound.getsockname()[1] % 2 == 0:
                    bound.setblocking(False)
                    return bound
                bound.close()
            except OSError as error:
                if bound:
                    bound.close()
                if error.errno != errno.EADDRINUSE:
                    cause = str(error.strerror)
                    break
        raise FullError("ports", f"there is no port for the audio: {cause}")

    def _ports_to_try(self) -> Iterator[int]:
        """In an order that a stranger cannot foresee."""
        if self._range is None:
            return iter([0] * _ANY_PORT_TRIES)
        even = self._range[self._range.start % 2 :: 2]
        first = random.SystemRandom().randrange(len(even))
        return (even[(first + step) % len(even)] for step in range(len(even)))
