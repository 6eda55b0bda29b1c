"""A tracker's side of a TCP connection, cut into messages. Pure.

    greeting: length (2), IMEI                         answered with ACCEPT or REFUSE
    then any number of
      frame: zeros (4), length (4), body, CRC (4)      answered with its count of records
      frame whose body holds no records that we read   not answered
      keep-alive: FF                                   not answered

Nothing marks the start of a frame for certain, so after an error in the envelope the only way on is a new connection.
"""

from dataclasses import dataclass

from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.codec import RECORD_CODECS, AvlRecord, read_records

ACCEPT = b"\x01"
REFUSE = b"\x00"
MAX_BODY_BYTES = 64 * 1024

_IMEI_DIGITS = 15
_KEEP_ALIVE = b"\xff"
_HEADER_BYTES = 8
_CRC_BYTES = 4
_CODEC_NAMES = {0x8E: "8E"}
_SERIAL_CODECS = range(12, 16)


@dataclass(frozen=True)
class Greeting:
    imei: str


@dataclass(frozen=True)
class Frame:
    records: list[AvlRecord]
    codec: int = 0
    unread: RejectedError | None = None
    """Why it is passed over."""

    @property
    def acknowledgement(self) -> bytes:
        return b"" if self.unread else len(self.records).to_bytes(4)

    @property
    def is_serial(self) -> bool:
        """Commands' answers and the data of a serial port are no fault, and hold no call."""
        return self.codec in _SERIAL_CODECS

    def __str__(self) -> str:
        name = f"Codec {_CODEC_NAMES.get(self.codec, self.codec)}"
        return name if self.unread else f"{name}, {len(self.records)} record{'s' * (len(self.records) != 1)}"


class Framing:
    """`feed` it bytes, cut anywhere, and call `next_message` until that returns None."""

    def __init__(self, *, greeted: bool = False) -> None:
        self._greeted = greeted
        self._buffer = bytearray()

    @property
    def mid_message(self) -> bool:
        return bool(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_message(self) -> Greeting | Frame | None:
        """Raises RejectedError, and nothing else."""
        if self._buffer.startswith(_KEEP_ALIVE):
            self._buffer = self._buffer.lstrip(_KEEP_ALIVE)
        return self._frame() if self._greeted else self._greeting()

    def _greeting(self) -> Greeting | None:
        if not _IMEI_DIGITS.to_bytes(2).startswith(self._buffer[:2]):
            raise RejectedError("bad_greeting", f"a connection opens with the length of an IMEI, {_IMEI_DIGITS}")
        if (greeting := self._take(2 + _IMEI_DIGITS)) is None:
            return None
        if not greeting[2:].isdigit():
            raise RejectedError("bad_greeting", "an IMEI has only digits")
        self._greeted = True
        return Greeting(greeting[2:].decode())

    def _frame(self) -> Frame | None:
        if any(self._buffer[:4]):
            raise RejectedError("bad_preamble", "a frame opens with four zero bytes")
        if len(self._buffer) < _HEADER_BYTES:
            return None
        length = int.from_bytes(self._buffer[4:_HEADER_BYTES])
        if length > MAX_BODY_BYTES:
            raise RejectedError("oversized", f"{length} bytes; the limit is {MAX_BODY_BYTES}")
        if (frame := self._take(_HEADER_BYTES + length + _CRC_BYTES)) is None:
            return None
        body, stated = frame[_HEADER_BYTES:-_CRC_BYTES], int.from_bytes(frame[-_CRC_BYTES:])
        if (computed := crc16(body)) != stated:
            raise RejectedError("bad_crc", f"the frame states {stated:#06x}, and its bytes give {computed:#06x}")
        try:
            return Frame(read_records(body), body[0])
        except RejectedError as error:
            return Frame([], int.from_bytes(body[:1]), error)

    def _take(self, size: int) -> bytes | None:
        if len(self._buffer) < size:
            return None
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        return taken


def read_frames(data: bytes) -> list[Frame]:
    """One or more whole frames, with or without the greeting before them. Only other codecs are passed over."""
    if not data:
        raise RejectedError("empty", "there are no bytes")
    framing = Framing(greeted=not data.lstrip(_KEEP_ALIVE).startswith(_IMEI_DIGITS.to_bytes(2)))
    framing.feed(data)
    frames = [each for each in iter(framing.next_message, None) if isinstance(each, Frame)]
    if framing.mid_message:
        raise RejectedError("truncated", "the last frame is shorter than its header says")
    for frame in frames:
        if frame.unread and frame.codec in RECORD_CODECS:
            raise frame.unread
    return frames


def read_capture(data: bytes) -> list[AvlRecord]:
    """The records of `read_frames`."""
    return [record for frame in read_frames(data) for record in frame.records]


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc
