"""A TCP address, written HOST:PORT."""

from dataclasses import dataclass
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

MAX_ADDRESSES = 9


def is_numeric(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = urlsplit(f"//{text}")
        if not parts.hostname or parts.port is None or parts.path:
            raise ValueError("an address looks like 127.0.0.1:9000 or [::1]:9000")
        return cls(parts.hostname, parts.port)

    def each(self) -> list["Address"]:
        return [self]

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SeveralAddresses(Address):
    """The first of several servers that do the same work."""

    alternates: tuple[Address, ...]

    def each(self) -> list[Address]:
        return [Address(self.host, self.port), *self.alternates]

    def __str__(self) -> str:
        return ",".join(map(str, self.each()))


def one_or_several(text: str) -> Address:
    """Several are separated by commas."""
    first, *rest = addresses = [Address.parse(part.strip()) for part in text.split(",")]
    if len(addresses) > MAX_ADDRESSES:
        raise ValueError(f"may name at most {MAX_ADDRESSES} addresses")
    if len(set(addresses)) < len(addresses):
        raise ValueError("names the same address twice")
    return SeveralAddresses(first.host, first.port, tuple(rest)) if rest else first
