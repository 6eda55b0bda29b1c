"""Finding SIP servers, on a DNS server of our own."""

import asyncio
import socket
import time

import dns.resolver
import pytest
from dns.nameserver import Do53Nameserver

from aacn.runtime.address import Address
from aacn.sip import locate, lookups
from aacn.sip.locate import Locator
from aacn.sip.uri import Hop
from tests.sip.dns_server import dns_server
from tests.waiting import eventually

PLAIN = "psap.test. A 127.0.0.9\n"
SRV = """
    _sip._udp.psap.test. SRV 1 0 5001 a.test.
    _sip._tcp.psap.test. SRV 2 0 5003 b.test.
    _sip._tcp.psap.test. SRV 1 0 5002 a.test.
    _sips._tcp.psap.test. SRV 1 0 5004 b.test.
    a.test. A 127.0.0.1
    b.test. AAAA ::1
"""
NAPTR = """
    psap.test. NAPTR 20 1 "s" "SIPS+D2T" "" secure.test.
    psap.test. NAPTR 10 1 "s" "SIP+D2U" "" _sip._udp.psap.test.
    secure.test. SRV 1 0 5005 a.test.
"""
BY_SRV = ["TCP 127.0.0.1 5002", "TCP ::1 5003", "UDP 127.0.0.1 5001", "TLS ::1 5004"]
FOR_EVER_S = 1000


@pytest.fixture(autouse=True)
def hosts(monkeypatch):
    """The system has a hosts file and no DNS. Patience is endless unless a test is about it."""
    table = {"localhost": "127.0.0.1", "gateway": "127.0.0.2", "hosts.test": "127.0.0.3"}

    def getaddrinfo(name, *_):
        if name not in table:
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (table[name], 0))]

    def missing(*_):
        raise dns.resolver.NoResolverConfiguration

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(dns.resolver.BaseResolver, "read_resolv_conf", missing)
    be_patient(monkeypatch, FOR_EVER_S)


@pytest.fixture
def clock(monkeypatch):
    ahead = {"s": 0}
    monkeypatch.setattr(lookups, "monotonic", lambda: time.monotonic() + ahead["s"])
    return ahead


def be_patient(monkeypatch, first_s, last_s=FOR_EVER_S):
    monkeypatch.setattr(locate, "PATIENCE_S", first_s)
    monkeypatch.setattr(locate, "LAST_PATIENCE_S", last_s)


async def find(locator, uri="sip:psap.test"):
    return [f"{hop.transport} {hop.host} {hop.port}".strip() for hop in await locator.targets(Hop.of(uri))]


@pytest.mark.parametrize(
    ("zone", "uri", "expected"),
    [
        (NAPTR + SRV + PLAIN, "sip:psap.test", ["UDP 127.0.0.1 5001", "TLS 127.0.0.1 5005"]),
        (NAPTR + SRV + PLAIN, "sips:psap.test", ["TLS 127.0.0.1 5005"]),
        (NAPTR + SRV + PLAIN, "sip:psap.test;transport=tcp", BY_SRV[:2]),
        (NAPTR + SRV + PLAIN, "sip:psap.test:5060", ["127.0.0.9 5060"]),
        (SRV + PLAIN, "sip:PSAP.test.", BY_SRV),
        (SRV + 'psap.test. NAPTR 1 1 "s" "SIP+D2U" "" gone.test.', "sip:psap.test", BY_SRV),
        (PLAIN + "psap.test. AAAA ::1", "sip:psap.test", ["127.0.0.9 5060", "::1 5060"]),
        (PLAIN, "sips:psap.test", ["TLS 127.0.0.9 5061"]),
        (PLAIN + "_sip._udp.psap.test. SRV 0 0 0 .", "sip:psap.test", ["TCP 127.0.0.9 5060"]),
        (PLAIN + "_sips._tcp.psap.test. SRV 0 0 0 .", "sip:psap.test", ["127.0.0.9 5060"]),
        (PLAIN + "_sip._udp.psap.test. SRV 0 0 1 gone.test.", "sip:psap.test", ["127.0.0.9 5060"]),
        ("_sip._udp.psap.test. SRV 0 0 1 127.0.0.4.", "sip:psap.test", ["UDP 127.0.0.4 1"]),
    ],
    ids=lambda value: value if str(value).startswith("sip") else "",
)
async def test_the_records_decide_what_the_uri_leaves_open(zone, uri, expected):
    async with dns_server(zone) as address:
        assert await find(Locator([address]), uri) == expected


async def test_at_most_six_targets_each_keep_the_uris_name_for_the_certificate():
    zone = SRV + "\n".join(f"a.test. A 127.0.1.{last}" for last in range(9))
    async with dns_server(zone) as address:
        assert [hop.domain for hop in await Locator([address]).targets(Hop.of("sip:psap.test"))] == ["psap.test"] * 6


@pytest.mark.parametrize(
    ("zone", "cause"),
    [("", "psap.test has no address"), (PLAIN + "_sip._udp.psap.test. SRV 0 0 0 .", "no SIP service over UDP")],
)
async def test_no_server_is_an_error_with_its_cause(zone, cause):
    async with dns_server(zone) as address:
        with pytest.raises(OSError, match=cause):
            await find(Locator([address]), "sip:psap.test;transport=udp")


async def test_numbers_and_local_names_need_no_dns():
    async with dns_server("", asked=(asked := [])) as address:
        locator = Locator([address])
        for hop in Hop.of("sip:127.0.0.1"), Hop.of("sips:[::1]"):
            assert (await locator.targets(hop))[0] is hop
        assert await find(locator, "sip:localhost") == ["127.0.0.1 5060"]
        assert await find(locator, "sip:gateway;transport=tcp") == ["TCP 127.0.0.2 5060"]
    assert asked == []


async def test_the_hosts_file_works_on_a_system_without_dns():
    assert await find(Locator(), "sip:hosts.test") == ["127.0.0.3 5060"]
    with pytest.raises(OSError, match="has no address"):
        await find(Locator())


def test_a_dns_server_cannot_be_given_by_name():
    with pytest.raises(ValueError, match="numeric address"):
        Locator([Address("dns.test", 53)])


async def test_calls_share_one_look_up_until_its_ttl_ends(clock):
    asked = []

    async def source(name, _kind):
        asked.append(name)
        return [len(asked)], 600

    known = lookups.Lookups(source)
    assert await asyncio.gather(*(known.get("a", "A", FOR_EVER_S) for _ in range(9))) == [[1]] * 9
    clock["s"] = 300
    assert await known.get("a", "A", FOR_EVER_S) == [1]
    clock["s"] = 601
    assert await known.get("a", "A", FOR_EVER_S) == [2]


async def test_the_ttl_is_that_of_the_records():
    async with dns_server("psap.test. 77 A 127.0.0.9") as address:
        assert (await lookups.Nameservers([address]).ask("psap.test", "A"))[1] == 77


async def test_a_dead_first_server_is_passed_over():
    async with dns_server("", ignore=lambda *_: True) as dead, dns_server(SRV) as alive:
        assert await find(Locator([dead, alive])) == BY_SRV


async def test_unanswered_records_give_way_to_addresses_and_hold_up_no_later_call(monkeypatch):
    ignored = {"NAPTR", "SRV"}
    be_patient(monkeypatch, 0.2)
    async with dns_server(SRV + PLAIN, ignore=lambda _, kind: kind in ignored) as address:
        locator = Locator([address])
        assert await find(locator) == ["127.0.0.9 5060"]
        waits, wait = [], asyncio.wait
        monkeypatch.setattr(asyncio, "wait", lambda tasks, timeout: waits.append(timeout) or wait(tasks, timeout=0))
        assert await find(locator) == ["127.0.0.9 5060"]
        assert waits == []
        ignored.clear()

        async def recovered():
            return await find(locator) == BY_SRV

        await eventually(recovered)


async def test_a_silent_server_is_named_as_the_cause_and_hardly_awaited_for_the_next_name(monkeypatch):
    be_patient(monkeypatch, 0.05, 0.1)
    async with dns_server("", ignore=lambda *_: True) as address:
        locator = Locator([address])
        with pytest.raises(OSError, match=r"DNS gave no answer for psap\.test"):
            await find(locator)
        be_patient(monkeypatch, FOR_EVER_S)
        waits, wait = [], asyncio.wait
        monkeypatch.setattr(asyncio, "wait", lambda tasks, timeout: waits.append(timeout) or wait(tasks, timeout=0))
        with pytest.raises(OSError, match="DNS gave no answer"):
            await find(locator, "sip:other.test")
        assert max(waits, default=0) <= locate.HURRIED_S


async def test_the_last_answers_stand_in_while_dns_is_silent(monkeypatch, clock):
    async with dns_server(SRV, ignore=lambda *_: clock["s"]) as address:
        locator = Locator([address])
        assert await find(locator) == BY_SRV
        clock["s"] = 3600
        be_patient(monkeypatch, 0.05)
        assert await find(locator) == BY_SRV


async def test_a_call_that_is_given_up_spoils_no_other():
    async with dns_server(SRV) as address:
        locator = Locator([address])
        first, second = (asyncio.create_task(find(locator)) for _ in range(2))
        await asyncio.sleep(0)
        first.cancel()
        assert await second == BY_SRV


async def test_the_systems_dns_gives_the_records_and_getaddrinfo_the_addresses(monkeypatch):
    async with dns_server("_sip._udp.psap.test. SRV 0 0 1 hosts.test.\nhosts.test. A 127.0.0.9") as address:

        def configure(resolver, _path):
            resolver.nameservers = [Do53Nameserver(address.host, address.port)]

        monkeypatch.setattr(dns.resolver.BaseResolver, "read_resolv_conf", configure)
        assert await find(Locator()) == ["UDP 127.0.0.3 1"]
