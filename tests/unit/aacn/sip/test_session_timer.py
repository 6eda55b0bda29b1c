import pytest

from aacn.sip.message import SipMessage
from aacn.sip.session_timer import LONGEST_S, SHORTEST_S, SessionTimer, seconds


def message(expires, *more):
    return SipMessage(headers=[("Session-Expires", expires), *more])


@pytest.mark.parametrize(("expires", "ours"), [("90;refresher=uac", True), ("90 ; Refresher=UAS", False), ("90", True)])
def test_we_refresh_unless_the_answer_says_that_the_peer_does(expires, ours):
    assert SessionTimer.granted_by(message(expires)) == SessionTimer(90, ours)


@pytest.mark.parametrize(
    ("expires", "supported", "answered"),
    [
        ("90", "100rel, timer", [("Session-Expires", "90;refresher=uac"), ("Require", "timer")]),
        ("90;refresher=uac", "timer", [("Session-Expires", "90;refresher=uac"), ("Require", "timer")]),
        ("90;refresher=uas", "timer", [("Session-Expires", "90;refresher=uas"), ("Require", "timer")]),
        ("90", "100rel", [("Session-Expires", "90;refresher=uas")]),
    ],
)
def test_the_peer_refreshes_only_if_it_can_and_has_not_asked_us_to(expires, supported, answered):
    request = message(expires, ("Supported", supported))
    assert SessionTimer.asked_by(request).for_response(request) == answered


@pytest.mark.parametrize(("interval_s", "ours", "due_s"), [(1800, True, 900), (1800, False, 1768), (90, False, 60)])
def test_a_refresh_is_due_halfway_and_the_end_just_before_expiry(interval_s, ours, due_s):
    assert SessionTimer(interval_s, ours).due_after_s == due_s


@pytest.mark.parametrize("expires", ["", "soon", "-90", "9.5", "9" * 5000])
def test_an_unreadable_interval_sets_no_timer(expires):
    assert (SessionTimer.granted_by(message(expires)), SessionTimer.asked_by(message(expires))) == (None, None)


def test_an_interval_is_kept_within_bounds():
    assert [seconds(message(each), "Session-Expires") for each in ("0", "9" * 10)] == [SHORTEST_S, LONGEST_S]
