"""The dialog by itself: messages in, messages out."""

import pytest

from aacn.runtime.address import Address
from aacn.sip.dialog import Dialog, Phase
from aacn.sip.media import sdp
from aacn.sip.message import SipMessage
from aacn.sip.session_timer import SessionTimer

OFFER = sdp.offer(Address("192.0.2.1", 4000))
RELIABLE = ("Require", "100rel")


def theirs(port, formats="0"):
    return f"v=0\r\nc=IN IP4 192.0.2.2\r\nt=0 0\r\nm=audio {port} RTP/AVP {formats}\r\n".encode()


def message(method, sequence, headers, body):
    usual = [("Via", "SIP/2.0/UDP psap"), ("To", "<sip:psap>;tag=1"), ("CSeq", f"{sequence} {method}")]
    return {"headers": [*usual, *headers, *([("Content-Type", sdp.SDP_TYPE)] if body else [])], "body": body}


def response(status, *headers, body=b"", method="INVITE"):
    return SipMessage(status=status, **message(method, 1, headers, body))


def request(method, sequence, *headers, body=b""):
    return SipMessage(method, "sip:aacn", **message(method, sequence, headers, body))


def ask(dialog, *arguments, **options):
    return dialog.on_request(request(*arguments, **options), "<sip:aacn>")


@pytest.fixture
def early():
    return Dialog.opened_by(response(180, ("Contact", "<sip:first>")), "urn:service:sos", OFFER)


@pytest.fixture
def confirmed(early):
    early.confirm(response(200, body=theirs(5000)))
    return early


def test_each_reliable_response_gets_one_prack_and_only_in_order(early):
    pracks = [early.on_provisional(response(183, RELIABLE, ("RSeq", str(each)))) for each in (7, 7, 9, 8, "x")]
    assert pracks == [[("RAck", "7 1 INVITE")], None, None, [("RAck", "8 1 INVITE")], None]


@pytest.mark.parametrize(("final", "port"), [(b"", 5000), (theirs(6000), 6000)])
def test_the_early_answer_stands_unless_the_200_has_another(early, final, port):
    early.on_provisional(response(183, body=theirs(5000)))
    early.confirm(response(200, body=final))
    assert (early.phase, early.media.listener.address.port) == (Phase.CONFIRMED, port)


def test_an_early_update_needs_a_reliable_answer_first_and_then_outlasts_the_200(early):
    assert ask(early, "UPDATE", 1, body=theirs(6000)).status == 491
    early.on_provisional(response(183, RELIABLE, ("RSeq", "1"), body=theirs(5000)))
    assert ask(early, "INVITE", 2, body=theirs(6000)).status == 491
    assert ask(early, "UPDATE", 3, body=theirs(6000)).status == 200
    early.confirm(response(200, body=theirs(5000)))
    assert early.media.listener.address.port == 6000


def test_a_refused_offer_changes_nothing(confirmed):
    extras = ("Contact", "<sip:second>"), ("Session-Expires", "90")
    assert ask(confirmed, "INVITE", 1, *extras, body=theirs(6000, "18")).status == 488
    assert (confirmed.target, confirmed.timer) == ("sip:first", None)
    assert (confirmed.media.local, confirmed.media.remote) == (OFFER, theirs(5000))


def test_a_reinvite_moves_the_target_but_not_the_route(confirmed):
    ask(confirmed, "INVITE", 1, ("Contact", "<sip:second>"), ("Record-Route", "<sip:new;lr>"), body=theirs(6000))
    assert confirmed.address() == ("sip:second", [("To", "<sip:psap>;tag=1")])


def test_a_reinvite_without_an_offer_gets_ours_and_its_own_ack_answers(confirmed):
    assert ask(confirmed, "INVITE", 5).body == OFFER
    assert ask(confirmed, "UPDATE", 6, body=theirs(7000)).status == 491
    for sequence, port in ((4, 7000), (5, 6000), (5, 8000)):
        confirmed.on_ack(request("ACK", sequence, body=theirs(port)))
    assert (confirmed.media.offering, confirmed.media.listener.address.port) == (False, 6000)


@pytest.mark.parametrize(
    ("method", "sequence", "headers", "status"),
    [
        ("OPTIONS", 6, [], 200),
        ("BYE", 4, [], 500),
        ("CANCEL", 5, [], 481),
        ("MESSAGE", 6, [], 405),
        ("UPDATE", 6, [("Require", "timer, precondition")], 420),
    ],
)
def test_a_request_that_is_not_taken_leaves_the_call_up(confirmed, method, sequence, headers, status):
    assert ask(confirmed, "INFO", 5) is None
    assert (ask(confirmed, method, sequence, *headers).status, confirmed.phase) == (status, Phase.CONFIRMED)


def test_nothing_follows_a_bye(confirmed):
    assert [ask(confirmed, "BYE", 1).status, ask(confirmed, "INFO", 2).status] == [200, 481]


def test_a_refresh_falls_back_from_update_to_an_invite_that_changes_nothing(early):
    expires = ("Session-Expires", "90;refresher=uac")
    early.confirm(response(200, expires, ("Allow", "INVITE, UPDATE"), body=theirs(5000)))
    assert early.refresh()[::2] == ("UPDATE", b"")
    early.on_refreshed(response(405, method="UPDATE"))
    assert early.refresh()[::2] == ("INVITE", OFFER)
    assert ask(early, "INVITE", 1, body=theirs(6000)).status == 491
    early.on_refreshed(response(491))
    assert (early.refreshes, early.timer, early.media.offering) == (1, SessionTimer(90, True), False)
    early.on_refreshed(response(200))
    assert (early.refreshes, early.timer) == (2, None)
