"""Whom `aacn psap test` may call, and what it may print. Nothing here is called."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.errors import InputError
from aacn.sip.message import SipMessage
from aacn_cli.commands.psap.trial import advice, findings
from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.ladder import MAX_RUNGS, Ladder
from aacn_cli.commands.psap.trial.masking import masked_url
from aacn_cli.commands.psap.trial.sip_reading import SipReading
from aacn_cli.commands.psap.trial.target import choose, position_from
from psap_bridge.psap import Contact

SIP, HOOK, PHONE = "sip:psap@lab.invalid", "https://lab.invalid/crash", "tel:+1-202-555-0111"


@pytest.fixture
def file(tmp_path):
    area = {"type": "Polygon", "coordinates": [[[-123, 47], [-122, 47], [-122, 48], [-123, 48], [-123, 47]]]}
    features = [
        {"properties": {"id": "live", "default": True, "channels": [SIP]}},
        {"properties": {"id": "lab", "tests_only": True, "channels": [PHONE, SIP, HOOK]}, "geometry": area},
        {"properties": {"id": "desk", "accepts_tests": True, "channels": [PHONE]}},
    ]
    (tmp_path / "psaps.geojson").write_text(json.dumps({"features": features}))
    return tmp_path / "psaps.geojson"


def test_an_entry_is_called_on_its_first_channel_that_can_be_tested_and_in_its_own_area(file):
    target = choose("lab", file, None, None)
    assert (target.contact.url, target.position) == (SIP, (47.5, -122.5))
    assert choose("lab", None, file, 3).contact.url == HOOK


@pytest.mark.parametrize(
    ("name", "channel", "cause"),
    [
        (PHONE, None, "tel: number cannot be tested"),
        ("desk", None, "tel: number cannot be tested"),
        ("lab", 1, "tel: number cannot be tested"),
        ("lab", 4, "has only 3"),
        ("live", None, "does not accept tests"),
        ("ftp://us:hunter2@lab.invalid", None, "These accept tests: 'lab', 'desk'"),
        ("https://us:hunter2/crash", None, "cannot be read"),
        ("sip:", None, "cannot be read"),
        (SIP, 1, "go with a PSAP's id"),
        ("", None, "1 to 2,000"),
        ("x" * 2001, None, "1 to 2,000"),
        ("lab\x1b", None, "printable"),
    ],
)
def test_a_bad_target_is_refused_with_its_cause_and_without_its_password(file, name, channel, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        choose(name, None, file, channel)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("text", ["", "47", "91,0", "nan,0", "1,2,3"])
def test_a_bad_position_is_refused(text):
    with pytest.raises(InputError, match="LAT,LON"):
        position_from(text)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (HOOK, HOOK),
        ("https://us:pw@lab.invalid:8443/api/v1/abc?key=1#x", "https://***@lab.invalid:8443/api/v1/***?***"),
        ("sips:psap@[::1]:5061", "sips:psap@[::1]:5061"),
        ("SIP:us:pw@lab.invalid;transport=tcp?Authorization=x", "SIP:us:***@lab.invalid;transport=tcp?***"),
    ],
)
def test_what_may_be_secret_in_a_url_is_masked(url, shown):
    assert masked_url(url) == shown


@given(st.sampled_from([180, 200, 302]), st.text(), st.text(), st.binary())
def test_whatever_the_peer_sends_reads_as_printable_text(status, phrase, text, body):
    reading, ours = SipReading(Evidence(), ["pw"]), [("Via", "v"), ("Call-ID", "1"), ("CSeq", "1 INVITE")]
    reading.read(SipMessage("INVITE", SIP, headers=ours), "UDP", sent=True)
    theirs = [*ours, ("Contact", text), ("Refer-To", text), ("Content-Type", "application/sdp")]
    label, detail = reading.read(SipMessage(status=status, phrase=phrase, headers=theirs, body=body), "UDP", sent=False)
    assert (label + detail).isprintable()


def test_a_flood_of_messages_is_counted_and_not_kept():
    shown = []
    ladder = Ladder(shown.append)
    for _ in range(MAX_RUNGS + 3):
        ladder.add("received", "OPTIONS")
    assert (len(shown), len(ladder.rungs), ladder.left_out) == (MAX_RUNGS, MAX_RUNGS, 3)


def test_data_stays_on_for_a_psap_that_answers_a_call_with_data():
    seen = Evidence(delivered=True, status=200, data_status=200, spoken={1}, key="1")
    assert advice.channel(seen, Contact(SIP)) == {"url": SIP}


def test_an_update_that_was_only_accepted_is_not_called_acknowledged():
    seen = Evidence(delivered=True, acknowledged={1}, update_sent=True, update_delivered=True)
    assert "did not object" in findings.updates(seen, Contact(SIP)).text
