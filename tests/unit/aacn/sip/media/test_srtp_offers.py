import base64

import pytest

from aacn.runtime.address import Address
from aacn.sip.media import sdp
from aacn.sip.media.negotiation import Negotiation

OURS, THEIRS = bytes(range(30)), bytes(range(30, 60))
HERE, THERE = Address("127.0.0.1", 4000), Address("127.0.0.2", 5000)
INLINE = f"inline:{base64.b64encode(THEIRS).decode()}"


def described(profile, *lines):
    head = ["v=0", "o=- 1 1 IN IP4 10.0.0.9", "s=-", "c=IN IP4 10.0.0.9", "t=0 0"]
    return "\r\n".join([*head, f"m=audio 6000 {profile} 8", *lines, ""]).encode()


@pytest.mark.parametrize("profile", ["RTP/SAVP", "RTP/AVP"])
def test_answers_the_first_usable_key_under_its_tag_with_our_own(profile):
    media = Negotiation(sdp.offer(HERE, OURS))
    offered = [f"a=crypto:1 AEAD_AES_256_GCM {INLINE}", f"a=crypto:2 AES_CM_128_HMAC_SHA1_32 {INLINE}|2^31"]
    answer = media.answer(described(profile, *offered)).decode()
    assert f"m=audio 4000 {profile} 8" in answer
    assert f"a=crypto:2 AES_CM_128_HMAC_SHA1_32 inline:{base64.b64encode(OURS).decode()}\r\n" in answer
    peer = media.peer("192.0.2.1")
    assert (peer.host, peer.port, peer.payload_type, peer.srtp_key) == ("10.0.0.9", 6000, 8, THEIRS)


@pytest.mark.parametrize("rest", ["|2^20|1:4", " UNENCRYPTED_SRTP", "AAAA"])
def test_refuses_srtp_that_we_would_get_wrong(rest):
    offer = described("RTP/SAVP", f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 {INLINE}{rest}")
    assert Negotiation(sdp.offer(HERE, OURS)).answer(offer) is None


def test_without_a_key_of_ours_srtp_is_refused_and_an_optional_key_is_passed_over():
    media, line = Negotiation(sdp.offer(HERE)), f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 {INLINE}"
    assert media.answer(described("RTP/SAVP", line)) is None
    assert b"crypto" not in media.answer(described("RTP/AVP", line))
    assert media.peer("").srtp_key == b""


def test_a_plain_call_stays_plain_when_we_offer_again():
    media = Negotiation(sdp.offer(HERE, OURS))
    media.answer(described("RTP/AVP"))
    assert b"crypto" not in media.offer()


def test_a_refused_move_leaves_our_audio_where_it_was_under_a_new_version():
    media = Negotiation(sdp.offer(HERE))
    media.on_answer(described("RTP/AVP"))
    (moved,) = sdp.streams(media.move(THERE, OURS))
    assert (moved.host, moved.port, moved.crypto.key) == ("127.0.0.2", 5000, OURS)
    media.stay()
    assert sdp.listener(media.offer()).address == HERE
    assert sdp.field(media.local, "o").split()[2] == "3"
