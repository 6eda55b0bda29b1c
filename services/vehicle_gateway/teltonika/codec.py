"""The records in a Codec 8, 8E or 16 frame. Pure. All numbers are big-endian."""

import struct
from dataclasses import dataclass, field

from vehicle_gateway.rejection import RejectedError

CODEC_8 = 0x08
CODEC_8E = 0x8E
CODEC_16 = 0x10
RECORD_CODECS = (CODEC_8, CODEC_8E, CODEC_16)

_FIXED_PART = struct.Struct(">QBiihHBH")


@dataclass(frozen=True, slots=True)
class AvlRecord:
    """One moment of a tracker. `io` and `io_bytes` hold its numeric and its variable-length elements by AVL id."""

    time_ms: int = 0
    priority: int = 0
    longitude_e7: int = 0
    latitude_e7: int = 0
    altitude_m: int = 0
    heading_deg: int = 0
    satellites: int = 0
    speed_kmh: int = 0
    event_id: int = 0
    io: dict[int, int] = field(default_factory=dict)
    io_bytes: dict[int, bytes] = field(default_factory=dict)


def read_records(body: bytes) -> list[AvlRecord]:
    """`body` runs from the codec id through the second count. Raises RejectedError, and nothing else."""
    cursor = _Cursor(body)
    codec = cursor.number(1)
    if codec not in RECORD_CODECS:
        raise RejectedError("unsupported_codec", f"codec {codec:#04x}; set the tracker to Codec 8 Extended")
    records = [_record(cursor, codec) for _ in range(cursor.number(1))]
    if (count := cursor.number(1)) != len(records):
        raise RejectedError("count_mismatch", f"the frame opens with {len(records)} records and closes with {count}")
    if cursor.at != len(body):
        raise RejectedError("trailing_bytes", f"{len(body) - cursor.at} bytes follow the last record")
    return records


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.at = 0

    def take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self._data):
            raise RejectedError("truncated", "the records run past the end of the frame")
        return self._data[self.at - size : self.at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))


def _record(cursor: _Cursor, codec: int) -> AvlRecord:
    extended = codec == CODEC_8E
    id_width, width = 1 if codec == CODEC_8 else 2, 2 if extended else 1
    time_ms, priority, longitude, latitude, altitude, heading, satellites, speed = _FIXED_PART.unpack(
        cursor.take(_FIXED_PART.size)
    )
    event_id = cursor.number(id_width)
    if codec == CODEC_16:
        cursor.take(1)  # What made the tracker write the record.
    cursor.take(width)  # The total of the counts that follow. A wrong one is no reason to lose a crash.
    io = {cursor.number(id_width): cursor.number(size) for size in (1, 2, 4, 8) for _ in range(cursor.number(width))}
    io_bytes = {cursor.number(2): cursor.take(cursor.number(2)) for _ in range(cursor.number(2) if extended else 0)}
    return AvlRecord(
        time_ms, priority, longitude, latitude, altitude, heading, satellites, speed, event_id, io, io_bytes
    )
