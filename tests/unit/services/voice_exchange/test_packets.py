import numpy as np
import pytest
from aiortc.rtp import RtpPacket
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import InputError
from aacn.sip.media.g711 import LAWS
from voice_exchange import g711
from voice_exchange.latch import Latch
from voice_exchange.playout import Playout
from voice_exchange.rtp_line import parse

quick = settings(max_examples=200, derandomize=True, deadline=None, database=None)
packets = st.builds(
    RtpPacket,
    payload_type=st.sampled_from([0, 8, 13, 101]),
    sequence_number=st.integers(-70, 70).map(lambda number: number % 2**16),
    timestamp=st.integers(0, 2**32 - 1),
    ssrc=st.sampled_from([1, 1, 1, 2]),
    payload=st.binary(max_size=400),
)


def numbered(number, first=65_530):
    """Its samples tell which it is."""
    return RtpPacket(sequence_number=(first + number) % 2**16, payload=bytes([number % 100]) * 160)


def play(beats):
    """`beats` has the packets that arrive before each. Gives each frame's number, "~" for a stand-in, or None."""
    playout, heard = Playout(), []
    numbers = {int(g711.decode(bytes([number]), 0)[0]): number for number in range(100)}
    for arrivals in beats:
        for number in arrivals:
            playout.add(numbered(number))
        frame = playout.take()
        heard.append(None if frame is None else numbers.get(int(frame[0]), "~"))
    return heard


@quick
@given(st.integers(0x80, 0xBF), st.binary(max_size=80))
def test_no_datagram_breaks_the_parser(first, rest):
    packet = parse(bytes([first]) + rest)
    assert packet is None or packet.payload in rest


@quick
@given(packets)
def test_a_packet_is_read_as_it_was_written(packet):
    read = parse(packet.serialize())
    assert (repr(read), read.payload, read.ssrc) == (repr(packet), packet.payload, packet.ssrc)


@quick
@given(st.sampled_from([b"\xbe\xde", b"\x10\x00"]), st.binary(min_size=8, max_size=8))
def test_no_header_extension_breaks_the_parser(profile, extension):
    packet = parse(b"\x90" + bytes(11) + profile + b"\x00\x02" + extension + b"audio")
    assert packet is None or packet.payload == b"audio"


@quick
@given(st.lists(packets | st.none(), max_size=40))
def test_after_any_packets_a_good_stream_is_heard_again(steps):
    playout = Playout()
    for packet in steps:
        playout.add(packet) if packet else playout.take()
    for number in range(70):
        playout.add(RtpPacket(sequence_number=1000 + number, ssrc=1, payload=b"\x10" * 160))
        frame = playout.take()
    assert frame.tolist() == g711.decode(b"\x10" * 160, 0).tolist()


def test_packets_are_put_in_order_and_played_once():
    assert play([[0], [2], [1, 1], [3, 0], [4], []]) == [None, 0, 1, 2, 3, 4]


def test_a_lost_packet_holds_up_no_other():
    assert play([[0], [1], [], [3], [4], [5]]) == [None, 0, 1, "~", 3, 4]


def test_a_late_packet_lengthens_the_reserve():
    assert play([[0], [1], [], [3], [4, 2], [5], [6]]) == [None, 0, 1, "~", "~", 3, 4]


def test_a_party_that_stops_fades_and_starts_again_with_a_reserve():
    assert play([[0], [1], [], [], [], [], [2], [3]]) == [None, 0, 1, "~", None, None, None, 2]


def test_the_delay_that_a_burst_leaves_is_given_back():
    heard = play([range(20), *([number] for number in range(20, 250))])
    assert heard[-1] >= 47


@pytest.mark.parametrize("payload_type", LAWS)
def test_both_laws_agree_with_the_encoder_of_the_sip_library(payload_type):
    codes = bytes(code for code in range(256) if (payload_type, code) != (0, 0x7F))  # mu-law has two zeros
    samples = g711.decode(codes, payload_type)
    assert bytes(map(LAWS[payload_type], samples.tolist())) == codes == g711.encode(np.array(samples), payload_type)


def test_the_first_packet_from_a_negotiated_host_fixes_the_peer():
    latch = Latch(v1.RtpPeer(host="10.0.0.5", port=4000, signalling_host="::ffff:192.0.2.1"))
    assert (latch.admits(("192.0.2.2", 4000)), latch.admits(("192.0.2.1", 7))) == (False, True)
    latch.hold(("192.0.2.1", 7))
    assert (latch.destination, latch.admits(("192.0.2.1", 8))) == (("192.0.2.1", 7), False)
    assert latch.admits(("10.0.0.5", 4000))


@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0", "224.0.0.1", "169.254.0.1"])
def test_a_caller_from_elsewhere_cannot_aim_our_audio_at_this_machine_or_its_link(host):
    assert Latch(v1.RtpPeer(host=host, port=4000, signalling_host="192.0.2.1")).destination is None


def test_a_peer_must_have_an_ip_address():
    with pytest.raises(InputError, match="not an IP address"):
        Latch(v1.RtpPeer(host="car.invalid", port=4000))
