"""Where a node is: HOST, or HOST:VALKEY_PORT:SENTINEL_PORT."""

import hashlib
import ipaddress
import re
from dataclasses import dataclass
from typing import Self

from aacn.errors import InputError
from aacn.runtime.address import Address

VALKEY_PORT = 6379
SENTINEL_PORT = 26379
_FORM = re.compile(r"(?:([\d.]+)|\[([\da-fA-F:]+)\])(?::(\d{1,5}):(\d{1,5}))?", re.ASCII)


@dataclass(frozen=True, order=True)
class Member:
    host: str
    valkey_port: int = VALKEY_PORT
    sentinel_port: int = SENTINEL_PORT

    @classmethod
    def parse(cls, text: str) -> Self:
        """Names are refused: a dead machine's may not resolve, and Sentinel stalls while it looks one up."""
        if match := _FORM.fullmatch(text):
            ports = int(match[3] or VALKEY_PORT), int(match[4] or SENTINEL_PORT)
            try:
                host = ipaddress.ip_address(match[1] or match[2])
            except ValueError:
                pass
            else:
                if not host.is_unspecified and ports[0] != ports[1] and all(0 < port < 65536 for port in ports):
                    return cls(str(host), *ports)
        raise InputError(
            f"{text!r} is no node's address: give a fixed IP address, not a name, "
            f"such as 10.0.0.1, [fd00::1] or, with the two ports, 10.0.0.1:{VALKEY_PORT}:{SENTINEL_PORT}"
        )

    @property
    def valkey(self) -> Address:
        return Address(self.host, self.valkey_port)

    @property
    def sentinel(self) -> Address:
        return Address(self.host, self.sentinel_port)

    @property
    def sentinel_id(self) -> str:
        """It follows from the address, so that a Sentinel which lost its disk is not counted as a fourth."""
        return hashlib.sha256(str(self.sentinel).encode()).hexdigest()[:40]
