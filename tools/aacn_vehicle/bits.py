"""One signal's raw value in a frame. Each is read by itself, so signals that overlap or are cut off spoil no other."""

import struct

from cantools.database.can import Message, Signal

_FLOATS = {16: ">e", 32: ">f", 64: ">d"}


class ShortFrameError(Exception):
    """The frame ends before the signal does."""


def raw_value(message: Message, signal: Signal, data: bytes) -> float | None:
    """None if the multiplexers select another page of the message."""
    chain = [signal]
    while chain[-1].multiplexer_ids is not None:
        multiplexers = [each for each in message.signals if each.is_multiplexer and each not in chain]
        # cantools leaves a multiplexer's short name here when the DBC also gives it a long one.
        named = [each for each in multiplexers if each.name == chain[-1].multiplexer_signal] or multiplexers
        if len(named) != 1:
            return None
        chain.append(named[0])
    while len(chain) > 1:
        if _extract(chain.pop(), data) not in (chain[-1].multiplexer_ids or ()):
            return None
    return _extract(signal, data)


def _extract(signal: Signal, data: bytes) -> float:
    little = signal.byte_order == "little_endian"
    # A big-endian signal starts at its highest bit, and the DBC counts each byte's bits from the lowest.
    first = signal.start if little else signal.start ^ 7
    if (spare := 8 * len(data) - first - signal.length) < 0:
        raise ShortFrameError
    whole = int.from_bytes(data, "little") >> first if little else int.from_bytes(data, "big") >> spare
    raw = whole % (1 << signal.length)
    if signal.is_float and signal.length in _FLOATS:
        return float(struct.unpack(_FLOATS[signal.length], raw.to_bytes(signal.length // 8))[0])
    return raw - (1 << signal.length) if signal.is_signed and 2 * raw >> signal.length else raw
