"""Reading SDP, and the rules of RFC 3264 that hold whatever is offered."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.runtime.address import Address
from aacn.sip.media import sdp
from aacn.sip.media.negotiation import Negotiation

FIRST = sdp.offer(Address("192.0.2.1", 4000))
ANSWERED = {"sendrecv": "sendrecv", "sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}
STREAMS = st.builds(
    sdp.Stream,
    kind=st.sampled_from(["audio", "audio", "video", "text"]),
    port=st.sampled_from([5000, 65535, 0]),
    profile=st.sampled_from(["RTP/AVP", "RTP/AVP", "RTP/SAVP"]),
    formats=st.lists(st.sampled_from(["0", "8", "18"]), min_size=1, unique=True).map(tuple),
    host=st.sampled_from(["192.0.2.2", "2001:db8::2"]),
    direction=st.sampled_from(list(ANSWERED)),
    keys_type=st.none() | st.integers(96, 127),
)
OFFERS = st.lists(STREAMS, max_size=4)


def written(media):
    lines = ["v=0", "o=- 1 1 IN IP4 192.0.2.9", "s=-", "c=IN IP4 192.0.2.9", "t=0 0", "a=inactive"]
    for each in media:
        lines += [f"m={each.kind} {each.port} {each.profile} {' '.join(each.formats)} {each.keys_type or ''}"]
        lines += [f"c=IN IP{6 if ':' in each.host else 4} {each.host}", f"a={each.direction}"]
        lines += [f"a=rtpmap:{each.keys_type} Telephone-Event/8000"] if each.keys_type else []
    return "\r\n".join([*lines, ""]).encode()


def origin(description):
    _, session_id, version, *_ = sdp.field(description, "o").split()
    return session_id, int(version)


@given(OFFERS)
def test_each_stream_is_read_with_its_own_lines(media):
    def gist(each):
        return each.kind, each.port, each.profile, each.laws, each.host, each.direction, each.keys_type

    assert list(map(gist, sdp.streams(written(media)))) == list(map(gist, media))


@pytest.mark.parametrize("more", ["m=video\r\n", "m=video x RTP/AVP 9\r\n", "m=text 0 RTP/AVP 9\r\n" * sdp.MAX_STREAMS])
def test_a_description_that_cannot_be_matched_line_for_line_has_no_streams(more):
    assert sdp.streams(FIRST + more.encode()) == []


@given(OFFERS)
def test_an_answer_matches_the_offer_line_for_line_with_one_live_stream(offered):
    media = Negotiation(FIRST)
    answer, usable = media.answer(written(offered)), [number for number, each in enumerate(offered) if each.laws]
    if not usable:
        assert (answer, media.local, media.remote) == (None, FIRST, b"")
        return
    answered = sdp.streams(answer)
    assert [(each.kind, each.profile) for each in answered] == [(each.kind, each.profile) for each in offered]
    assert [number for number, each in enumerate(answered) if each.port] == usable[:1]
    ours, theirs = answered[usable[0]], offered[usable[0]]
    assert (ours.host, ours.port, ours.laws, ours.keys_type) == ("192.0.2.1", 4000, theirs.laws, theirs.keys_type)
    assert ours.direction == ANSWERED[theirs.direction]
    assert bool(media.listener) == ours.sends


@given(st.lists(st.none() | OFFERS, max_size=6))
def test_the_version_rises_by_one_exactly_when_the_description_changes(steps):
    media = Negotiation(FIRST)
    for offered in steps:
        before = media.local
        if offered is None:
            ours = sdp.streams(media.offer())
            assert len(ours) == len(sdp.streams(before))
            assert [(each.laws, each.direction) for each in ours if each.port] == [([0, 8], "sendrecv")]
        else:
            media.answer(written(offered))
        changed = media.local.partition(b"s=")[2] != before.partition(b"s=")[2]
        assert origin(media.local) == (origin(FIRST)[0], origin(before)[1] + changed)


@given(st.integers(0, 220), st.integers(0, 10), st.binary(max_size=8))
def test_a_damaged_offer_is_refused_or_gets_a_well_formed_answer(position, lost, noise):
    whole = sdp.offer(Address("192.0.2.2", 5000)) + b"m=video 9 RTP/AVP 96\r\n"
    offer, media = whole[:position] + noise + whole[position + lost :], Negotiation(FIRST)
    answer = media.answer(offer)
    assert media.local == (answer or FIRST)
    assert answer is None or len(sdp.streams(answer)) == len(sdp.streams(offer))


def test_keys_are_taken_under_our_number_and_the_peers():
    media = Negotiation(FIRST)
    media.on_answer(written([sdp.Stream("audio", 5000, "RTP/AVP", ("0",), "192.0.2.2", keys_type=96)]))
    assert media.key_types == {96, sdp.KEYS_TYPE}
