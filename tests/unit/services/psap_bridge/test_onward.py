from pathlib import Path

import pytest

from aacn.sip.message import SipMessage
from psap_bridge.channels.onward import MAX_TARGETS, onward, redirect_targets
from psap_bridge.psap import Contact, Psap

SOURCE = Contact("sip:first@psap.test", username="us", secret="secret", cert_file=Path("us.pem"), confirm="audio")
OTHER = "sip:other@psap.test"


def unlisted(_uri):
    return []


def test_an_unlisted_address_gets_none_of_our_credentials_and_must_press_a_key():
    assert onward(SOURCE, OTHER, unlisted, test=False) == Contact(OTHER)


def test_a_test_call_goes_to_no_unlisted_address_but_its_own():
    assert onward(SOURCE, OTHER, unlisted, test=True) is None
    assert onward(SOURCE, f"{SOURCE.url};transport=tcp", unlisted, test=True).url.endswith("tcp")


@pytest.mark.parametrize(
    ("uri", "followed"), [(OTHER, False), (f"{OTHER};transport=tls", True), ("sips:other@psap.test", True)]
)
def test_a_call_under_tls_stays_under_it(uri, followed):
    assert bool(onward(Contact("sips:first@psap.test"), uri, unlisted, test=False)) == followed


@pytest.mark.parametrize("uri", ["", "*", "tel:911", "urn:service:sos", "sip:a@b..c", "sip:a@b:0"])
def test_only_a_sip_address_is_followed(uri):
    assert onward(SOURCE, uri, unlisted, test=False) is None


@pytest.mark.parametrize("test", [False, True])
def test_a_listed_address_gets_the_entry_that_takes_this_kind_of_call(test):
    live = Psap("live", "Live", ()), Contact(OTHER, username="live")
    lab = Psap("lab", "Lab", (), accepts_tests=True, tests_only=True), Contact(OTHER, username="lab")
    right, wrong = (lab, live) if test else (live, lab)
    assert onward(SOURCE, OTHER, lambda _uri: [wrong, right], test=test) == right[1]
    assert onward(SOURCE, OTHER, lambda _uri: [wrong], test=test) is None


def test_redirects_are_tried_by_preference_without_their_headers():
    contacts = '<sip:d>;q=x, "B, the second" <sip:b?Subject=x>;q=0.5, sip:c;q=0.5, <sip:a;transport=tcp>'
    targets = redirect_targets(SipMessage(headers=[("Contact", contacts)]))
    assert targets == ["sip:a;transport=tcp", "sip:b", "sip:c", "sip:d"]
    assert len(redirect_targets(SipMessage(headers=[("Contact", "<sip:a>")] * 50))) == MAX_TARGETS
