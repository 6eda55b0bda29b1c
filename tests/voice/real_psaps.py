"""Other people's SIP software takes the bridge's voice calls: baresip, pjsua2, and Kamailio as a trunk.

test_real_psaps.py runs this file, in a network of its own.
"""

import socket

import pytest

from aacn import v1
from tests.integration.conftest import redis, redis_url  # noqa: F401
from tests.sip.peers import is_bound, kamailio
from tests.sip.real_agents import baresip, pjsua
from tests.voice.bridges import CAR_HZ, world_with
from tests.voice.rig import HEARD_FRAMES, tones_in
from tests.waiting import eventually


@pytest.fixture
async def world(redis, redis_url, tmp_path, monkeypatch):  # noqa: F811
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == [], (
        "run test_real_psaps.py"
    )
    async with world_with(redis, redis_url, tmp_path, monkeypatch) as world:
        yield world


async def hears_the_car(agent):
    def heard():
        audio = agent.heard()[-160 * HEARD_FRAMES :]
        return tones_in(audio[: len(audio) // 160 * 160].reshape(-1, 160)) == {CAR_HZ}

    await eventually(heard)


@pytest.mark.parametrize("start", [baresip, pjsua])
async def test_an_agent_hears_the_occupants_after_the_script_and_its_key_still_delivers(world, tmp_path, start):
    async with start(tmp_path) as agent:
        await world.bridge({"url": agent.url, "data": False})
        await world.join()
        await world.want_psap()
        await world.submit()
        await hears_the_car(agent)
        agent.do("key")
        await world.delivered()
        agent.do("hold")
        await world.step("put the call on hold")
        agent.do("resume")
        await world.step("took the call off hold")


@pytest.mark.parametrize("options", [(), ("srtp",)])
async def test_a_trunk_with_digest_and_tls_connects_an_operator_by_srtp_if_it_can(world, tmp_path, options):
    (password := tmp_path / "password").write_text("open sesame")
    async with pjsua(tmp_path, *options) as agent:
        with kamailio(tmp_path, numbers_go_to=f"{agent.url};transport=tcp") as trunk:
            await eventually(lambda: is_bound("tcp", trunk.last_port))
            await world.bridge(
                "tel:+1-202-555-0111",
                sip_trunk_url=f"sip:127.0.0.1:{trunk.last_port};transport=tls",
                sip_trunk_username="aacn",
                sip_trunk_password_file=password,
                sip_trunk_ca_file=trunk.ca_file,
                sip_trunk_speaks=False,
            )
            await world.submit()
            await world.join(v1.PARTY_OPERATOR)
            await world.want_psap()
            await hears_the_car(agent)
            assert "RTP/SAVP" in agent.log(), "SRTP was offered first"
            assert any(leg.encrypted for leg in world.room.legs) == bool(options)
