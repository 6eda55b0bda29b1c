"""A tracker's side of a TCP connection, cut into pieces. Pure.

A message runs from a header such as +RESP: to a $. Either one ends a piece, so noise or a torn message costs nothing
but itself, and every byte is in some piece.
"""

import re

MAX_MESSAGE_BYTES = 8192

_BLANKS = b"\r\n\t \0"
_LONGEST_HEADER = len(b"+RESP:GTCRA,")
_END = re.compile(rb"\$|(?=\+(?:RESP|BUFF|ACK):GT[A-Z0-9]{3},)")


class Framing:
    """`feed` it bytes, cut anywhere, and call `next_message` until that returns None. At the end, take the `rest`."""

    def __init__(self) -> None:
        self._buffer = b""

    @property
    def mid_message(self) -> bool:
        return bool(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_message(self) -> bytes | None:
        self._buffer = self._buffer.lstrip(_BLANKS)
        size = MAX_MESSAGE_BYTES
        end = _END.search(self._buffer, 1, size + _LONGEST_HEADER)
        if end and end.end() <= size:
            size = end.end()
        elif len(self._buffer) < size + _LONGEST_HEADER:
            return None
        piece, self._buffer = self._buffer[:size], self._buffer[size:]
        return piece

    def rest(self) -> bytes:
        piece, self._buffer = self._buffer.strip(_BLANKS), b""
        return piece


def read_capture(data: bytes) -> list[bytes]:
    framing = Framing()
    framing.feed(data)
    return [piece for piece in (*iter(framing.next_message, None), framing.rest()) if piece]
