"""The simulated PSAP, called by the bridge's own channels."""

from contextlib import asynccontextmanager

import aiohttp
import pytest

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip.ng911.pidf import build_pidf
from aacn.sip.ng911.veds import build_veds
from aacn_sim.psap import Behaviour, SimulatedPsap, server
from aacn_sim.psap.documents import read_notification
from aacn_sim.psap.sip import serve_sip
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.channels.webhook import Webhook, open_session
from psap_bridge.psap import Contact
from tests.waiting import eventually, running

LOOPBACK = Address("127.0.0.1", 0)
every_channel = pytest.mark.parametrize("way", ["udp", "tcp", "veds"])


def crash(**changes):
    fields = {
        "incident_id": "abc",
        "revision": 1,
        "status": v1.STATUS_ACTIVE,
        "test": True,
        "provider": {"name": "Example Roadside", "callback": "+1-202-555-0100"},
        "time": {"seconds": 1_700_000_000},
        "location": {"latitude": 47.6, "longitude": -122.3, "accuracy_m": 8, "fix_time": {"seconds": 1_699_999_990}},
        "vehicle": {"type": v1.VEHICLE_TYPE_VAN, "make": '</x>&"', "model": "Transit", "color": "blue"},
        "trigger": v1.TRIGGER_AIRBAG,
        "severity": v1.SEVERITY_HIGH,
    }
    return v1.PsapNotification(**fields | changes)


@asynccontextmanager
async def calling(psap, way):
    async with (
        psap.serve() as base,
        serve_sip(psap, LOOPBACK) as uri,
        sip_calls(LOOPBACK, None, 20) as calls,
        open_session() as session,
    ):
        webhook = Webhook(session, Contact(f"{base}/webhook", format="veds"))
        channel = webhook if way == "veds" else Ng911(calls, Contact(f"{uri};transport={way}"))
        yield lambda notification: channel.send(notification, lambda: None)


@every_channel
async def test_a_call_and_its_revisions_read_back_as_they_were_sent(way):
    psap = SimulatedPsap()
    sent = [
        crash(location=None, severity=v1.SEVERITY_UNKNOWN),
        crash(revision=2),
        crash(revision=3, status=v1.STATUS_CANCELLED, test=False, severity=v1.SEVERITY_LOW),
    ]
    async with calling(psap, way) as send:
        assert [(await send(each)).verdict for each in sent] == [Verdict.DELIVERED] * 3
    assert [each.notification for each in psap.arrivals] == sent
    assert psap.attempts == 3


def test_the_position_of_the_pidf_wins():
    pidf = build_pidf(crash(location={"latitude": 1, "longitude": 2}))
    assert read_notification(build_veds(crash()), pidf).location.longitude == 2


@pytest.mark.parametrize(
    ("way", "behaviour", "reason"),
    [
        ("udp", "busy", "SIP 486"),
        ("tcp", "dead", "no connection"),
        ("tcp", "unavailable", "SIP 480"),
        ("veds", "unavailable", "HTTP 503"),
        ("veds", "busy", "HTTP 503"),
        ("veds", "legacy", "HTTP 415"),
        ("veds", "dead", "no connection"),
    ],
)
async def test_a_psap_in_trouble_takes_no_call_until_it_recovers(way, behaviour, reason):
    psap = SimulatedPsap()
    async with calling(psap, way) as send:
        psap.behave(Behaviour(behaviour))
        assert reason in (await send(crash())).reason
        assert not psap.arrivals
        psap.recover()
        assert (await send(crash())).verdict is Verdict.DELIVERED


async def test_a_behaviour_that_concerns_only_sip_leaves_the_webhook_normal():
    psap = SimulatedPsap()
    only_sip = sorted(set(Behaviour) - {"normal", "slow", "busy", "legacy", "hanging", "dead", "unavailable"})
    async with calling(psap, "veds") as send:
        for behaviour in only_sip:
            psap.behave(behaviour)
            assert (await send(crash())).verdict is Verdict.DELIVERED
    assert len(psap.arrivals) == len(only_sip)


@every_channel
async def test_a_slow_psap_takes_the_call_late(way):
    psap = SimulatedPsap()
    psap.slow_s = 0.3
    psap.behave(Behaviour.SLOW)
    async with calling(psap, way) as send, running(send(crash())) as call:
        await eventually(lambda: psap.attempts)
        assert not psap.arrivals
        assert (await call).verdict is Verdict.DELIVERED
    assert len(psap.arrivals) == 1


@pytest.mark.parametrize(
    ("loopback", "body", "headers", "status"),
    [
        (True, "dead", {}, 204),
        (True, "grumpy", {}, 400),
        (True, "dead", {"Origin": "http://page.example"}, 403),
        (False, "dead", {}, 404),
    ],
)
async def test_the_behaviour_can_be_changed_only_on_loopback(monkeypatch, loopback, body, headers, status):
    monkeypatch.setattr(server, "is_loopback", lambda _host: loopback)
    psap = SimulatedPsap()
    async with psap.serve() as base, aiohttp.ClientSession() as session:
        assert (await session.post(f"{base}/behaviour", data=body, headers=headers)).status == status
    assert psap.behaviour == ("dead" if status == 204 else "normal")
