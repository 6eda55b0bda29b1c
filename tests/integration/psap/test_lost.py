"""Routing by LoST: against the RFC's schema and samples, and a simulated server on loopback."""

import socket
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from lxml import etree

from aacn import v1
from aacn.runtime.address import Address
from aacn.runtime.http import serve_http
from aacn_sim.psap.lost import Coverage, SimulatedLost
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.webhook import open_session
from psap_bridge.courier import Courier
from psap_bridge.psap import Contact, Psap
from psap_bridge.routing import lost
from psap_bridge.routing.directory import Directory
from psap_bridge.routing.lost_messages import Redirect, find_service, read_answer
from tests.waiting import eventually

CITY, STRANGER, SHARED, LAB = (f"sip:{each}@psap.example" for each in ("city", "stranger", "esinet", "lab"))
DIRECTORY = Directory(
    [
        Psap("city", "City", (Contact(CITY, secret="s"), Contact(SHARED))),
        Psap("county", "County", (Contact(SHARED),)),
        Psap("lost river", "Lost River", (Contact(SHARED),)),
        Psap("state", "State", (Contact("tel:911"),), alternate="lab"),
        Psap("lab", "Lab", (Contact(LAB),), accepts_tests=True),
    ],
    "state",
    lambda _north, _east: "county",
)


def call(north=47.5, east=-122.5, **more):
    return v1.PsapNotification(location=v1.Location(latitude=north, longitude=east), revision=1, **more)


@asynccontextmanager
async def serving(handler):
    app = web.Application()
    app.router.add_post("/lost", handler)
    async with serve_http(app, Address("127.0.0.1", 0)) as address:
        yield f"http://{address}/lost"


@pytest.fixture
def server():
    return SimulatedLost(
        [Coverage("City", [CITY], 47, -123, 48, -122), Coverage("Stranger", ["xmpp:a@b", STRANGER], 45, -123, 46, -122)]
    )


@pytest.fixture
async def session():
    async with open_session() as session:
        yield session


@pytest.fixture
async def url(server):
    async with serving(server.handle) as url:
        yield url


@pytest.fixture
def router(session, url):
    return lost.LostRouter(session, url, DIRECTORY)


async def test_the_question_and_every_simulated_answer_validate(shared_data, server, session, url):
    schema = etree.RelaxNG(file=str(shared_data / "ng911/lost/lost.rng"))
    question = find_service(call().location)
    server.redirect("other.example")
    documents = [question]
    for body in (question, question, find_service(call(0, 0).location), b"<"):
        async with session.post(url, data=body) as response:
            documents.append(await response.read())
    roots = list(map(etree.fromstring, documents))
    for root in roots:
        schema.assertValid(root)
    kinds = [etree.QName(root).localname for root in roots]
    assert kinds == ["findService", "redirect", "findServiceResponse", "errors", "errors"]


def test_the_rfcs_sample_answers_are_understood(shared_data):
    def sample(number):
        return read_answer(next((shared_data / "ng911/lost").glob(f"rfc5222-{number:02}-*")).read_bytes())

    for number in (2, 8, 16, 18):
        assert (sample(number).name, sample(number).uris[0]) == (
            "New York City Police Department",
            "sip:nypd@example.com",
        )
    for civic in (4, 6):
        assert (sample(civic).uris[0], sample(civic).boundary) == ("sip:munich-police@example.com", None)
    assert sample(2).boundary.bounds == (-122.4264, 37.555, -122.4194, 37.775)
    assert (sample(2).expires_at, sample(18).expires_at) == (1167615873, 0)
    assert sample(19) == Redirect("eastpsap.example")
    with pytest.raises(ValueError, match="internalError"):
        sample(17)


async def test_a_listed_uri_brings_the_directorys_entry(router):
    assert await router.responsible(call()) is DIRECTORY.psaps["city"]


async def test_the_position_tells_apart_psaps_that_share_a_uri(router, server):
    server.coverage = [Coverage("Network", [SHARED])]
    assert (await router.responsible(call())).id == "county"


async def test_an_unlisted_psap_is_called_as_named_and_found_again_by_its_id(router):
    psap = await router.responsible(call(45.5))
    assert (psap.name, psap.contacts) == ("Stranger", (Contact(STRANGER),))
    assert router.find(psap.id).contacts == psap.contacts
    assert [each.id for each in router.chain(psap)[1:]] == ["state", "lab"]
    assert router.find("lost river").name == "Lost River"


@pytest.mark.parametrize(("test", "expected"), [(False, STRANGER), (True, LAB)])
async def test_a_test_call_never_goes_to_an_unlisted_psap(router, test, expected):
    called = []

    class Line:
        def __init__(self, contact):
            self.url = contact.url

        async def send(self, notification, answered):
            called.append(self.url)
            return Result(Verdict.DELIVERED)

    entry = v1.OutboxEntry(submission={"notification": call(45.5, test=test)})
    entry.waiting_since.GetCurrentTime()
    await Courier(router, Line).attempt(entry)
    assert called == [expected]


async def test_a_call_with_no_fix_asks_nobody(router, server):
    assert ((await router.responsible(v1.PsapNotification())).id, server.questions) == ("state", 0)


async def test_a_mapping_is_reused_within_its_boundary_only(router, server):
    names = [(await router.responsible(call(north))).name for north in (47.5, 47.9, 45.5, 47.1)]
    assert (names, server.questions) == (["City", "City", "Stranger", "City"], 2)


@pytest.mark.parametrize("lifetime_s", [-1, 0.2])
async def test_a_mapping_is_asked_for_again_once_it_has_expired(router, server, lifetime_s):
    server.expire(lifetime_s)
    assert (await router.responsible(call())).id == "city"
    server.coverage = [Coverage("Lab", [LAB])]

    async def moved():
        return (await router.responsible(call())).id == "lab"

    await eventually(moved, within_s=5)


@pytest.mark.parametrize(("times", "expected"), [(lost.MAX_REDIRECTS, "city"), (1000, "county")])
async def test_redirects_are_followed_but_a_loop_ends_at_the_directory(router, server, times, expected):
    server.redirect("127.0.0.1", times)
    assert ((await router.responsible(call())).id, server.questions) == (expected, lost.MAX_REDIRECTS + 1)


def test_a_redirect_changes_the_host_alone_and_leaves_credentials_behind():
    assert lost._redirected("https://me:pw@a.example:8443/lost?key=1", "b.example") == "https://b.example:8443/lost"
    with pytest.raises(ValueError, match="no host"):
        lost._redirected("https://a.example/lost", "b.example/other")


async def test_an_error_sends_that_call_to_the_directory_and_the_next_asks_again(router, server):
    server.fail("notFound")
    assert (await router.responsible(call())).id == "county"
    server.recover()
    assert (await router.responsible(call())).id == "city"


async def test_a_mapping_that_cannot_be_called_falls_back(router, server):
    server.coverage = [Coverage("Chat", ["xmpp:psap@psap.example"])]
    assert (await router.responsible(call())).id == "county"


async def test_only_one_call_waits_for_a_slow_server(router, server, monkeypatch):
    monkeypatch.setattr(lost, "TIMEOUT_S", 0.2)
    server.slow(0.8)
    assert [(await router.responsible(call())).id for _ in range(3)] == ["county"] * 3
    await eventually(lambda: server.questions)
    assert server.questions == 1


async def test_a_dead_server_falls_back(session):
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        router = lost.LostRouter(session, f"http://127.0.0.1:{unlistening.getsockname()[1]}/lost", DIRECTORY)
        assert (await router.responsible(call())).id == "county"


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (503, b"", "HTTP 503"),
        (200, b"", "not well formed"),
        (200, b"<html/>", "no mapping"),
        (200, b"<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>", "document type"),
        (200, b" " * 2**21, "over the limit"),
    ],
    ids=["status", "empty", "page", "entity", "huge"],
)
async def test_an_answer_that_is_not_lost_is_refused_with_its_cause(session, status, body, cause):
    async def answer(_request):
        return web.Response(status=status, body=body)

    async with serving(answer) as url:
        with pytest.raises(ValueError, match=cause):
            await lost.LostRouter(session, url, DIRECTORY).look_up(call().location)
