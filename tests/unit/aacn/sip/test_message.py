from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.sip import multipart
from aacn.sip.digest import Credentials
from aacn.sip.message import MAX_MESSAGE_BYTES, SipMessage, parameter, uri_of
from aacn.sip.uri import Hop

HEAD = "BYE sip:a@b SIP/2.0\r\nv: SIP/2.0/UDP b;branch=z9hG4bK1\r\ni: call\r\nCSeq: 7 BYE\r\n"
PIECES = [*'"\\<>,;:=@[] \t.é\x00', "\r\n", "\n", "sip:", "tag", "9", "a", "Digest ", "nonce=", "multipart/mixed"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
NAMES = st.sampled_from(["v", "t", "f", "m", "l", "c", "CSeq", "Record-Route", "WWW-Authenticate"])


def read_all_of(message):
    """What the stack does with a message that parsed. None of it may raise."""
    for name, value in message.headers:
        parameter(value, "tag")
        for item in message.values(name):
            with suppress(ValueError):
                Hop.of(uri_of(item))
    multipart.find(message.get("Content-Type"), message.body, "application/sdp")
    credentials = Credentials("user", "password")
    credentials.learn(message)
    reply = SipMessage.parse(bytes(message.reply(200, "OK", credentials.headers("BYE", "sip:b"))))
    assert (reply.transaction, reply.sequence) == (message.transaction, message.sequence)


@given(st.lists(st.tuples(NAMES, TEXT), max_size=4), st.booleans(), st.binary(max_size=40))
def test_a_message_is_refused_with_value_error_or_can_be_answered(headers, first, body):
    start, _, usual = HEAD.partition("\r\n")
    odd = "".join(f"{name}: {value}\r\n" for name, value in headers)
    try:
        message = SipMessage.parse(f"{start}\r\n{odd + usual if first else usual + odd}\r\n".encode() + body)
    except ValueError:
        return
    read_all_of(message)


@given(st.binary(max_size=200))
def test_noise_is_not_sip(noise):
    with pytest.raises(ValueError, match=r"not SIP|malformed"):
        SipMessage.parse(noise)


@pytest.mark.timeout(20)  # a quadratic pattern needs minutes
@pytest.mark.parametrize("piece", ['"', '\\"', "<", "<a", "a", " ", ";", "a@", "a:", "\r\n "])
def test_the_longest_header_does_not_stall_the_parser(piece):
    value = piece * (MAX_MESSAGE_BYTES // len(piece))
    read_all_of(SipMessage.parse(f"{HEAD}Contact: sip:{value}\r\n\r\n".encode()))


def test_reads_compact_folded_and_listed_headers():
    message = SipMessage.parse(f'{HEAD}m: "A, <b>" <sip:a;x=1,2>;q=1,\r\n\t<sip:c>\r\nl: 2\r\n\r\nbody'.encode())
    assert [uri_of(each) for each in message.values("contact")] == ["sip:a;x=1,2", "sip:c"]
    assert message.body == b"bo"


@pytest.mark.parametrize("value", ["a\r\nb: c", "a\nb", "a\rb"])
def test_a_line_break_is_never_written_in_a_header(value):
    with pytest.raises(ValueError, match="line break"):
        bytes(SipMessage("BYE", "sip:a", headers=[("From", value)]))


def test_a_reply_has_exactly_one_to_tag():
    for to in ("<sip:a>", "<sip:a>;tag=1"):
        assert SipMessage.parse(f"{HEAD}t: {to}\r\n\r\n".encode()).reply(481, "No").get("To").count(";tag=") == 1


@pytest.mark.parametrize("host", ["a..b", "a" * 64])
def test_a_host_that_the_resolver_cannot_take_is_refused(host):
    with pytest.raises(ValueError, match="label"):
        Hop.of(f"sip:{host}")
