"""Key presses, which come as RTP events (RFC 4733) or in a SIP INFO. No I/O."""

import re
import struct
from dataclasses import dataclass

KEYS = "0123456789*#ABCD"
INFO_TYPES = ("application/dtmf-relay", "application/dtmf")

_HEADER = struct.Struct("!BBHII")
_SIGNAL = re.compile(rb"^\s*(?:signal\s*=\s*)?(1[0-5]|[0-9*#a-d])\s*$", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Packet:
    payload_type: int
    timestamp: int
    source: int
    payload: bytes

    @classmethod
    def parse(cls, datagram: bytes) -> "Packet | None":
        """None for what is not RTP."""
        if len(datagram) < _HEADER.size or datagram[0] >> 6 != 2:
            return None
        flags, marked_type, _, timestamp, source = _HEADER.unpack_from(datagram)
        start = _HEADER.size + 4 * (flags & 0x0F)
        if flags & 0x10:  # a header extension, which gives its own length
            start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
        end = len(datagram) - (datagram[-1] if flags & 0x20 else 0)
        return cls(marked_type & 0x7F, timestamp, source, datagram[start:end]) if start < end else None


def key_in_event(payload: bytes) -> str:
    """Empty for another event, such as a line tone."""
    return KEYS[payload[0]] if len(payload) >= 4 and payload[0] < len(KEYS) else ""


def key_in_info(content_type: str, body: bytes) -> str:
    """Empty if it holds none."""
    match = _SIGNAL.search(body[:200]) if content_type.partition(";")[0].strip().lower() in INFO_TYPES else None
    signal = match[1].decode().upper() if match else ""
    return KEYS[int(signal)] if signal.isdigit() else signal
