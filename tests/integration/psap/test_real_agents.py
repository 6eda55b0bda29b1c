"""baresip and pjsua2 take the bridge's calls. Neither takes the data, so each must be spoken to."""

import asyncio
import re
from contextlib import asynccontextmanager

import pytest

from aacn.runtime.address import Address
from psap_bridge.channels import ng911_call
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.channels.speaker import PROMPT
from psap_bridge.psap import Contact
from tests.samples.psap import notification
from tests.sip.listening import likeness
from tests.sip.peers import HOST, installed
from tests.sip.real_agents import baresip, own_network, pjsua
from tests.waiting import eventually, running

SCRIPT = "A blue Toyota has crashed."
ALIKE = 0.9
ANSWERED = "Call established|^PSAP answered"


@pytest.fixture(autouse=True)
def setting(monkeypatch):
    installed("espeak-ng")
    monkeypatch.setattr(ng911_call, "voice_script", lambda _: SCRIPT)
    with own_network():
        yield


@asynccontextmanager
async def calling(url):
    async with (
        sip_calls(Address(HOST, 0), None, 30) as calls,
        running(Ng911(calls, Contact(url)).send(notification(), lambda: None)) as call,
    ):
        yield call


async def hears(agent, text, since=0):
    """The message repeats, so one that a busy host has mangled is followed by another."""

    async def heard():
        await asyncio.sleep(0.3)  # a look costs far more than most
        return await asyncio.to_thread(lambda: likeness(agent.heard()[since:], text)) > ALIKE

    await eventually(heard, within_s=60)


async def confirms(agent, call, key="key", since=0):
    await hears(agent, SCRIPT, since)
    await hears(agent, PROMPT, since)
    assert not call.done()
    agent.do(key)
    assert (await asyncio.wait_for(call, 30)).verdict is Verdict.DELIVERED


@pytest.mark.parametrize("start", [baresip, pjsua])
async def test_an_agent_with_its_defaults_hears_the_message_and_its_key_delivers_it(tmp_path, start):
    async with start(tmp_path) as agent, calling(agent.url) as call:
        await confirms(agent, call)
        assert likeness(agent.heard(), "Seven white vans are parked here.") < 0.7


async def holds(agent):
    await eventually(lambda: abs(agent.heard()).max(initial=0) > 1000)
    agent.do("hold")
    await agent.logs("^a=recvonly(?s:.*)^ACK ")


async def test_after_a_hold_pjsua_hears_the_whole_message(tmp_path):
    async with pjsua(tmp_path) as agent, calling(f"{agent.url};transport=udp") as call:
        await holds(agent)
        since = len(agent.heard())
        agent.do("resume")
        await confirms(agent, call, since=since)


async def test_after_a_hold_the_key_of_baresip_delivers_the_message(tmp_path):
    """Its recording cannot be checked: baresip 1.0 closes that for good when it holds a call."""
    async with baresip(tmp_path) as agent, calling(f"{agent.url};transport=udp") as call:
        await holds(agent)
        agent.do("resume")
        await agent.logs("^a=recvonly(?s:.*)^a=sendrecv(?s:.*)^ACK ")
        assert not call.done()
        agent.do("key")
        assert (await asyncio.wait_for(call, 30)).verdict is Verdict.DELIVERED


async def test_a_psap_may_require_prack_and_session_timers_and_send_its_key_by_info(tmp_path):
    async with pjsua(tmp_path, "prack", "timer") as agent, calling(agent.url) as call:
        await agent.logs(ANSWERED)
        agent.do("refresh")
        await agent.logs("RX .* Response msg 200/UPDATE")
        await confirms(agent, call, "key-by-info")
        assert "Response msg 200/PRACK" in agent.log()
        assert re.search("^Session-Expires: ", agent.log(), re.MULTILINE)


@pytest.mark.parametrize(("start_first", "start_second"), [(baresip, pjsua), (pjsua, baresip)])
async def test_a_transferred_call_is_confirmed_by_the_agent_that_gets_it(tmp_path, start_first, start_second):
    async with start_first(tmp_path) as first, start_second(tmp_path, port=5070) as second, calling(first.url) as call:
        await first.logs(ANSWERED)
        first.do("transfer", second.url)
        await confirms(second, call)
        await first.logs(r"^NOTIFY (?s:.*)^Subscription-State: terminated(?s:.*)^SIP/2.0 200")
