"""How the registry lies in Redis. Pure.

There are two hashes, from vehicle id to vehicle and from IMEI to vehicle id. An entry is in one of two places:

- Loose, in a field of its own. The first release knows only these, and at most 200,000 of them.
- On a page: the field "#N" holds, compressed, the entries whose key's CRC-32 ends in N. That takes a third of the room.

No key begins with "#". So one HMGET of a key and of its page finds it, whichever place it is in.
"""

import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from aacn import v1
from aacn.errors import UnavailableError

VEHICLES = "vehicle_gateway:registry"
IMEIS = "vehicle_gateway:registry:imei"

PAGES = 2**16
SUMMARY = b"#"
"""The field of VEHICLES that holds a Summary. It exists only while there are pages."""
LOOSE = "[^#]*"
"""A pattern for HSCAN."""
_MAX_PAGE_BYTES = 2**26  # a page in a damaged backup may claim any size
_FORMAT = b"\x02"
"""The first release refuses a value that begins so, and therefore cannot write to a registry that has pages."""


class Summary(NamedTuple):
    vehicles: int
    on_pages: int

    def pack(self) -> bytes:
        return _FORMAT + b"%d %d" % self

    @classmethod
    def unpack(cls, value: bytes) -> "Summary":
        vehicles, on_pages = map(int, _body(value).split())
        return cls(vehicles, on_pages)


def page_of(key: bytes) -> int:
    return zlib.crc32(key) % PAGES


def page_field(number: int) -> bytes:
    return b"#%d" % number


def is_loose(field: bytes) -> bool:
    return not field.startswith(b"#")


def is_page(field: bytes) -> bool:
    return not is_loose(field) and field != SUMMARY


def pack_page(entries: Mapping[bytes, bytes]) -> bytes:
    keys = sorted(entries)
    page = v1.RegistryPage(keys=keys, values=[entries[key] for key in keys])
    return _FORMAT + zlib.compress(page.SerializeToString(), 1)  # more effort saves little, and takes twice as long


def inflate(page: bytes) -> bytes:
    """Every key and value stands in the result as it is, so that a search can rule out the page without parsing it."""
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(_body(page), _MAX_PAGE_BYTES)
    if not inflater.eof:
        raise zlib.error("the page has no end")
    return inflated


def find(page: bytes, key: bytes) -> bytes | None:
    parsed = v1.RegistryPage.FromString(inflate(page))
    at = bisect_left(parsed.keys, key)
    return parsed.values[at] if at < len(parsed.keys) and parsed.keys[at] == key else None


def entries_in(field: bytes, value: bytes) -> dict[bytes, bytes]:
    """What any field of either hash holds."""
    if is_loose(field):
        return {field: value}
    if field == SUMMARY:
        return {}
    parsed = v1.RegistryPage.FromString(inflate(value))
    return dict(zip(parsed.keys, parsed.values, strict=True))


def count_in(field: bytes, value: bytes) -> int:
    return len(v1.RegistryPage.FromString(inflate(value)).keys) if is_page(field) else int(is_loose(field))


class Excerpt:
    """Some of a hash, to read and to change. It must have been given both places of each key it is asked about."""

    def __init__(self, loose: dict[bytes, bytes], pages: dict[int, bytes]) -> None:
        self.loose = loose
        self.gained_on_pages = 0
        self._stored_pages = pages
        self._pages = defaultdict[int, dict[bytes, bytes]](dict)
        self._pages.update({number: entries_in(page_field(number), page) for number, page in pages.items()})
        self._loose_before: dict[bytes, bytes | None] = {}
        self._changed_pages: set[int] = set()

    def all_keys(self) -> list[bytes]:
        return [*self.loose, *(key for page in self._pages.values() for key in page)]

    def get(self, key: bytes) -> bytes | None:
        return self.loose.get(key) or self._pages[page_of(key)].get(key)

    def put(self, key: bytes, value: bytes | None, *, loose: bool) -> None:
        """None removes it."""
        if loose or key in self.loose:
            self._loose_before.setdefault(key, self.loose.pop(key, None))
        page = self._pages[number := page_of(key)]
        if page.pop(key, None):
            self.gained_on_pages -= 1
            self._changed_pages.add(number)
        if value and loose:
            self.loose[key] = value
        elif value:
            page[key] = value
            self.gained_on_pages += 1
            self._changed_pages.add(number)

    def changes(self) -> Iterator[tuple[bytes, bytes | None, bytes | None]]:
        """Each field that has changed, with its value before and after."""
        for key, before in self._loose_before.items():
            if before != self.loose.get(key):
                yield key, before, self.loose.get(key)
        for number in self._changed_pages:
            entries = self._pages[number]
            yield page_field(number), self._stored_pages.get(number), pack_page(entries) if entries else None


def _body(value: bytes) -> bytes:
    if not value.startswith(_FORMAT):
        raise UnavailableError(f"a page of the registry has format {value[:1].hex()}, which needs a newer release")
    return value[1:]
