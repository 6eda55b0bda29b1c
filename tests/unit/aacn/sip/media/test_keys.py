import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.sip.media.keys import INFO_TYPES, KEYS, Packet, key_in_event, key_in_info

WORDS = st.integers(0, 2**32 - 1)


@given(
    packet=st.builds(Packet, st.integers(0, 127), WORDS, WORDS, st.binary(min_size=1)),
    marked=st.booleans(),
    contributors=st.integers(0, 15),
    extension=st.none() | st.integers(0, 5),
    padding=st.integers(0, 255),
)
def test_the_payload_is_found_among_contributors_extension_and_padding(
    packet, marked, contributors, extension, padding
):
    flags = 0x80 | bool(padding) << 5 | (extension is not None) << 4 | contributors
    head = struct.pack("!BBHII", flags, marked << 7 | packet.payload_type, 1, packet.timestamp, packet.source)
    head += bytes(4 * contributors)
    if extension is not None:
        head += struct.pack("!HH", 0xBEDE, extension) + bytes(4 * extension)
    assert Packet.parse(head + packet.payload + bytes([padding] * padding)) == packet


@given(st.binary(min_size=1, max_size=1), st.binary(max_size=100))
def test_any_datagram_gives_a_part_of_itself_or_nothing(first, rest):
    packet = Packet.parse(first + rest)
    assert packet is None or (first[0] >> 6 == 2 and packet.payload and packet.payload in rest[11:])


def test_only_the_sixteen_keys_are_keys():
    assert "".join(key_in_event(bytes([event, 10, 0, 160])) for event in range(256)) == "0123456789*#ABCD"
    assert key_in_event(b"\x01\x0a") == ""


@pytest.mark.parametrize(
    ("content_type", "body", "key"),
    [
        ("application/dtmf-relay", b"Signal=5\r\nDuration=160\r\n", "5"),
        ("Application/DTMF-Relay; charset=utf-8", b"Duration= 160\nsignal = a", "A"),
        ("application/dtmf-relay", b"Signal=11\r\n", "#"),
        ("application/dtmf", b"*", "*"),
        ("application/dtmf", b"0", "0"),
        ("application/dtmf-relay", b"Signal=16\r\nDuration=1\r\n", ""),
        ("application/dtmf-relay", b"", ""),
        ("text/plain", b"1", ""),
    ],
)
def test_a_key_is_read_from_an_info(content_type, body, key):
    assert key_in_info(content_type, body) == key


@given(st.sampled_from(INFO_TYPES), st.sampled_from([b"", b"Signal="]), st.binary(max_size=6))
def test_any_info_gives_one_key_or_none(content_type, start, noise):
    assert key_in_info(content_type, start + noise) in ("", *KEYS)
