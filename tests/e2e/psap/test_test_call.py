"""`aacn psap test`, as a command, before PSAPs that the tests start."""

import asyncio
import json
import re
import signal
import socket
import sys
from asyncio.subprocess import PIPE

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from aacn.runtime.address import Address
from aacn_sim.psap import SimulatedPsap
from aacn_sim.psap.sip import serve_sip
from tests.e2e.rig.up import AACN, environment
from tests.sip.peers import installed
from tests.sip.scripted import CONTROL, ack_of, header, is_plain, scripted_psap
from tests.waiting import eventually

SECRET = "correct-horse"
# The command, with speech that plays fifty times as fast.
HURRIED = [
    sys.executable,
    "-c",
    "from aacn.sip.media import rtp; rtp.FRAME_S /= 50; from aacn_cli.main import main; main()",
]


@pytest.fixture
async def psap():
    async with scripted_psap() as peer:
        peer.on_invite = peer.acknowledge
        peer.on_info = lambda info: peer.send("INFO", CONTROL, body=ack_of(info))
        yield peer


@pytest.fixture
async def start():
    processes = []

    async def start(*arguments, command=AACN, **variables):
        arguments = [*command, "psap", "test", *map(str, arguments)]
        processes.append(
            await asyncio.create_subprocess_exec(*arguments, stdout=PIPE, stderr=PIPE, env=environment(**variables))
        )
        return processes[-1]

    yield start
    for process in processes:
        if process.returncode is None:
            process.kill()
            await process.wait()


async def ended(process):
    out, err = await asyncio.wait_for(process.communicate(), 90)
    assert b"Traceback" not in err
    return process.returncode, out.decode(), err.decode()


def directory(folder, *channels, **properties):
    (folder / "secret").write_text(SECRET)
    entry = {"id": "lab", "default": True, "accepts_tests": True, "channels": channels} | properties
    (folder / "psaps.geojson").write_text(json.dumps({"features": [{"properties": entry, "geometry": None}]}))
    return folder / "psaps.geojson"


def taken(report):
    return [report[each]["taken"] for each in ("data", "speech", "updates")]


async def test_the_simulator_gets_a_test_and_its_update(start):
    simulated = SimulatedPsap()
    async with serve_sip(simulated, Address("127.0.0.1", 0)) as uri:
        status, out, _ = await ended(await start(uri))
    assert status == 0
    assert [(each.notification.revision, each.notification.test) for each in simulated.arrivals] == [
        (1, True),
        (2, True),
    ]
    assert re.search(r"-- INVITE -+>.*<- 200 OK.*-- BYE -+>.*Delivered\..*Data +yes.*Updates +yes", out, re.DOTALL)
    assert json.dumps({"url": uri}) in out


async def test_a_psap_that_takes_only_speech_is_delivered_by_its_key(start, psap):
    installed("espeak-ng")
    psap.on_invite = lambda invite: psap.answer(invite) if is_plain(invite) else psap.respond(invite, 404)
    process = await start(psap.uri, "--json", command=HURRIED)
    await eventually(lambda: psap.packets)
    psap.press(5)
    status, out, _ = await ended(process)
    report = json.loads(out)
    assert (status, taken(report), report["speech"]["key"]) == (0, [False, True, None], "5")
    assert report["channel"] == {"url": psap.uri, "data": False}
    assert psap.got("BYE")


async def test_speech_that_nobody_confirms_is_hung_up_at_ctrl_c_and_is_not_delivered(start, psap):
    installed("espeak-ng")
    psap.on_invite = psap.answer
    process = await start(psap.uri)
    await eventually(lambda: psap.packets)
    psap.say()
    await asyncio.wait_for(process.stdout.readuntil(b"<- audio"), 30)
    process.send_signal(signal.SIGINT)
    status, out, _ = await ended(process)
    assert (status, len(psap.got("BYE"))) == (130, 1)
    assert all(each in out for each in ("Not delivered", "No key came", '"confirm": "audio"'))


async def test_a_ringing_call_shows_progress_and_is_cancelled_at_the_timeout(start, psap):
    psap.on_invite = lambda invite: psap.respond(invite, 180)
    status, out, err = await ended(await start(psap.uri, "--timeout", 8, "--json"))
    report = json.loads(out)
    assert (status, report["delivered"], report["channel"], len(psap.got("CANCEL"))) == (1, False, None, 1)
    assert "it is ringing (" in err


async def test_a_psap_that_hangs_up_is_not_advised_to_do_without_keys(start, psap):
    installed("espeak-ng")
    psap.on_invite = psap.answer
    process = await start(psap.uri)
    await eventually(lambda: psap.packets)
    psap.say()
    await asyncio.wait_for(process.stdout.readuntil(b"<- audio"), 30)
    await psap.request("BYE")
    status, out, _ = await ended(process)
    assert (status, "It hung up." in out, '"confirm"' in out, len(psap.invites)) == (1, True, False, 1)


async def test_the_call_is_hung_up_though_the_psaps_contact_cannot_be_reached(start, psap):
    with socket.create_server(("127.0.0.1", 0)) as mute:  # it never answers a TLS handshake
        called, psap.uri = psap.uri, f"sip:psap@127.0.0.1:{mute.getsockname()[1]};transport=tls"
        status, _, _ = await ended(await start(called))
    assert (status, len(psap.got("BYE"))) == (0, 1)


async def test_an_update_that_is_refused_brings_no_second_call(start, psap):
    respond, psap.on_info = psap.respond, lambda info: None
    psap.respond = lambda request, status, *more, **body: respond(
        request, 501 if request.startswith("INFO") else status, *more, **body
    )
    status, out, _ = await ended(await start(psap.uri, "--json"))
    assert (status, taken(json.loads(out)), len(psap.invites)) == (0, [True, None, False], 1)


async def test_neither_a_password_nor_the_peers_control_codes_are_printed(start, psap, tmp_path):
    def challenge(invite):
        if not (proof := header(invite, "Authorization")):
            psap.respond(invite, 401, 'WWW-Authenticate: Digest realm="lab", nonce="1"')
            return
        echoed = [f"{name}: {header(invite, name)}" for name in ("Via", "From", "To", "Call-ID", "CSeq")]
        psap._send(f"SIP/2.0 180 \x1b[2J\u202e{SECRET} {proof}", echoed)
        psap.acknowledge(invite)

    psap.on_invite = challenge
    file = directory(tmp_path, "tel:+1-202-555-0111", {"url": psap.uri, "username": "us", "secret_file": "secret"})
    status, out, err = await ended(await start("lab", AACN_PSAP_DIRECTORY=str(file)))
    assert status == 0
    assert all(each in out for each in ("180 ?[2J?*** ***", "with our credentials", "cannot be tested"))
    assert not re.search(f"{SECRET}|Digest|\x1b|\u202e", out + err)


async def test_a_test_is_not_redirected_to_an_address_that_has_not_accepted_tests(start, psap):
    async with scripted_psap() as live:
        psap.on_invite = lambda invite: psap.respond(invite, 302, f"Contact: <{live.uri}>")
        status, out, _ = await ended(await start(psap.uri))
        assert (status, live.received) == (1, [])
    assert f"It wanted the call sent on to {live.uri}" in out


@pytest.mark.parametrize(("answer", "exits", "posts", "says"), [(204, 0, 2, "Delivered."), (415, 1, 1, '"veds"')])
async def test_a_webhook_is_tested_without_showing_its_secrets(start, tmp_path, answer, exits, posts, says):
    got = []

    async def take(request):
        got.append(((await request.json())["test"], "Webhook-Signature" in request.headers))
        return web.Response(status=answer, reason=SECRET)

    async with RawTestServer(take) as server:
        url = f"http://us:{SECRET}@127.0.0.1:{server.port}/hook/{SECRET}?key={SECRET}"
        file = directory(tmp_path, {"url": url, "secret_file": "secret"})
        status, out, err = await ended(await start("lab", "--directory", file))
    assert (status, got) == (exits, [(True, True)] * posts)
    assert says in out
    assert SECRET not in out + err


async def test_an_entry_that_does_not_accept_tests_is_not_called(start, psap, tmp_path):
    status, out, err = await ended(
        await start("lab", "--directory", directory(tmp_path, psap.uri, accepts_tests=False))
    )
    assert (status, out, psap.received) == (2, "", [])
    assert "does not accept tests" in err
