from hypothesis import given, settings
from hypothesis import strategies as st

from aacn.runtime.address import Address
from aacn_sim.psap.calls.description import Description, direction_of, media_lines

HERE = Address("127.0.0.1", 4000)
PIECES = [b"m=audio ", b"m=", b"0 ", b"8 ", b"18 ", b"RTP/AVP ", b"\r\n", b"\xff", b"a=rtpmap:101 telephone-event/8000"]


def test_the_answer_takes_the_callers_first_law_and_its_number_for_keys():
    offer = b"v=0\r\nm=audio 9 RTP/AVP 18 8 0 97\r\na=rtpmap:97 telephone-event/8000\r\n"
    assert media_lines(Description(HERE, offer).write()) == ["audio 4000 RTP/AVP 8 97"]


def test_each_offer_is_the_next_version_of_one_session():
    description = Description(HERE, b"")
    first, second = description.write(), description.write(direction="sendonly")
    assert second == first.replace(b" 1 IN ", b" 2 IN ").replace(b"sendrecv", b"sendonly")
    assert direction_of(second) == "sendonly"


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_any_offer_gets_an_answer_in_g711(offer):
    (line,) = media_lines(Description(HERE, offer).write())
    assert line.split()[3] in ("0", "8")
