"""Call-back tokens, the trunk's settings, and the choice of a PSAP for voice."""

import time

import pytest

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.settings import Settings
from psap_bridge.psap import Contact, Psap
from psap_bridge.rooms.choice import callees
from psap_bridge.rooms.tokens import Tokens
from psap_bridge.rooms.trunk import Trunk


def test_a_token_holds_at_every_bridge_with_the_key_until_it_expires(monkeypatch):
    token, now = Tokens(60, b"key").issue("a-1"), time.time()
    assert [Tokens(60, key).incident_of(token) for key in (b"key", b"other", b"")] == ["a-1", None, None]
    monkeypatch.setattr(time, "time", lambda: now + 62)
    assert Tokens(60, b"key").incident_of(token) is None


def test_a_token_with_any_character_changed_is_refused():
    tokens = Tokens(60, b"key")
    token = tokens.issue("a-1")
    changed = {token[:at] + new + token[at + 1 :] for at in range(len(token)) for new in ("", "f", "0", ".", "é")}
    assert {tokens.incident_of(each) for each in changed - {token}} == {None}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sip_trunk_url": "https://trunk.example"}, "looks like"),
        ({"sip_trunk_url": "sip:me@trunk.example"}, "no user"),
        ({"sip_trunk_url": "sip:trunk.example:0"}, "cannot be used"),
        ({"sip_trunk_url": "sip:trunk.example", "sip_trunk_username": "me"}, "set both"),
    ],
)
def test_a_trunk_that_cannot_work_is_refused_at_the_start(settings, cause):
    with pytest.raises(InputError, match=cause):
        Trunk.of(Settings(**settings))


def test_the_psap_for_the_present_position_comes_first_and_a_task_is_only_telephoned():
    contacts = (Contact("https://psap.example"), Contact("sip:psap@psap.example"), Contact("tel:+1 (202) 555;ext=7"))
    psaps = {each: Psap(each, each, contacts) for each in ("old", "new", "task")}
    entry = v1.OutboxEntry(
        holders=[{"area": each, "psap_id": each} for each in ("old", "new", "gone")],
        status={"tasks": [{"psap_id": "task"}]},
    )
    found = callees(entry, "new", psaps.get, Trunk(Contact("sips:trunk.example")))
    both = ["sip:psap@psap.example", "sips:+1202555@trunk.example;user=phone"]
    assert [(each.name, [contact.url for contact in each.to_dial]) for each in found] == [
        ("new", both),
        ("old", both),
        ("task", both[1:]),
    ]
