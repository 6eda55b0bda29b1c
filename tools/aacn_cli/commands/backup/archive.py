"""The backup file: entries in compressed blocks, written and read a block at a time.

    file   "aacn backup 1\\n", blocks, an empty block, the SHA-256 of all that
    block  its length, the CRC-32 of that length, entries under zlib
    entry  its kind, its count of parts, then each part behind its length

Numbers take four bytes, the highest first. The CRC is what tells a damaged length from a file that was cut short.
"""

import hashlib
import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import IO, NamedTuple

from aacn.errors import InputError

FORMAT = 1
MAGIC = b"aacn backup "
MAX_ENTRY_BYTES = 32 * 2**20
BLOCK_BYTES = 2**18
_MAX_BLOCK_BYTES = 2 * MAX_ENTRY_BYTES
_NUMBER, _PAIR = struct.Struct(">I"), struct.Struct(">II")


class Kind(IntEnum):
    """Each with its parts. A time is Unix milliseconds in decimal, and an expiry of 0 is none."""

    TAKEN = 1
    """When the backup began, and the key behind incident ids. It comes first."""
    CALL = 2
    """An incident's id, its record and expiry, its outbox entry and expiry. One of the two may be empty."""
    REPORT = 3
    """A ReportedCrash that waited on the log."""
    PARKED = 4
    """The key and the value of a record on crash.parked."""
    FILE = 5
    """A path in rf_monitor's folder, the time of its last change, its content."""
    STRING = 6
    """A key, its expiry, its value."""
    HASH = 7
    """A key, its expiry, some fields each with its value."""
    SET = 8
    """A key, its expiry, some members."""
    ZSET = 9
    """A key, its expiry, some members each with its score."""


class Entry(NamedTuple):
    kind: Kind
    parts: Sequence[bytes]


class Writer:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._digest = hashlib.sha256()
        self._block = bytearray()
        self._put(b"%s%d\n" % (MAGIC, FORMAT))

    def add(self, kind: Kind, *parts: bytes) -> None:
        entry = _PAIR.pack(kind, len(parts)) + b"".join(_NUMBER.pack(len(part)) + part for part in parts)
        if len(entry) > MAX_ENTRY_BYTES:
            raise InputError(f"{parts[0][:80]!r} is larger than the limit of {MAX_ENTRY_BYTES >> 20} MiB")
        self._block += entry
        if len(self._block) >= BLOCK_BYTES:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._put_block(b"")
        self._file.write(self._digest.digest())

    def _flush(self) -> None:
        if self._block:
            self._put_block(zlib.compress(self._block, 1))  # the processor may be the crash path's too
            self._block.clear()

    def _put_block(self, body: bytes) -> None:
        self._put(_PAIR.pack(len(body), zlib.crc32(_NUMBER.pack(len(body)))) + body)

    def _put(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


class Reader:
    """Each iteration starts at the beginning. The file is known to be sound only once one has come to its end."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.checksum = b""
        self._file = file
        self._name = name

    def __iter__(self) -> Iterator[Entry]:
        self._file.seek(0)
        digest = hashlib.sha256(self._first_line())
        while True:
            at, head = self._file.tell(), self._take(_PAIR.size)
            size, check = _PAIR.unpack(head)
            if check != zlib.crc32(head[: _NUMBER.size]) or size > _MAX_BLOCK_BYTES:
                raise self.damaged(f"at byte {at:,}")
            body = self._take(size)
            digest.update(head + body)
            if not size:
                break
            try:
                entries = list(_entries(body))
            except (zlib.error, struct.error, ValueError):
                raise self.damaged(f"in the block at byte {at:,}") from None
            yield from entries
        if self._take(digest.digest_size) != digest.digest():
            raise self.damaged("somewhere: its checksum is wrong")
        if self._file.read(1):
            raise self.damaged("at its end, which other bytes follow")
        self.checksum = digest.digest()

    def damaged(self, where: str) -> InputError:
        return InputError(f"{self._name}: the backup is damaged {where}; use another copy")

    def _first_line(self) -> bytes:
        line = self._file.readline(32)
        if not (found := re.fullmatch(MAGIC + rb"([1-9]\d*)(\r?)\n", line)):
            hint = "" if line else ": it is empty"
            if line.startswith((b"\x1f\x8b", b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ")):
                hint = ": it is compressed, so unpack it first"
            raise InputError(f"{self._name}: this is not a file of `aacn backup`{hint}")
        if found[2]:
            raise self.damaged("by a transfer as text, which changed its line ends")
        if int(found[1]) > FORMAT:
            raise InputError(f"{self._name}: the backup has format {int(found[1])}, which needs a newer release")
        return line

    def _take(self, size: int) -> bytes:
        if len(data := self._file.read(size)) < size:
            raise InputError(f"{self._name}: the backup is cut short after {self._file.tell():,} bytes; copy it again")
        return data


def _entries(body: bytes) -> Iterator[Entry]:
    inflater = zlib.decompressobj()
    block, at = inflater.decompress(body, _MAX_BLOCK_BYTES), 0
    if not inflater.eof:
        raise ValueError("the block has no end")
    while at < len(block):
        kind, count = _PAIR.unpack_from(block, at)
        at += _PAIR.size
        parts = []
        for _ in range(count):
            start = at + _NUMBER.size
            at = start + _NUMBER.unpack_from(block, at)[0]
            parts.append(block[start:at])
        if at > len(block):
            raise ValueError("a part runs past the block")
        yield Entry(Kind(kind), parts)
