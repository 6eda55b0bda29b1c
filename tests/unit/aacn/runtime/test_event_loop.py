import asyncio
import socket
import ssl
import threading
from collections import Counter
from datetime import timedelta

import pytest
import uvloop
from cryptography import x509

from aacn.runtime.event_loop import EventLoop
from aacn_cli.certs.authority import issue, new_authority, pem


@pytest.fixture
def dns(monkeypatch):
    """It gives every name two addresses, of which the first refuses, but is silent about `dead` until told."""
    real, asked, refuse = socket.getaddrinfo, Counter(), threading.Event()

    def look_up(host, *rest):
        asked[host] += 1
        if host == "dead.invalid":
            refuse.wait()
            raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
        return real("127.0.0.2", *rest) + real("127.0.0.1", *rest)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    yield asked, refuse
    refuse.set()


async def greeter(**options):
    server = await asyncio.start_server(lambda _, writer: (writer.write(b"hi"), writer.close()), "127.0.0.1", **options)
    return server, server.sockets[0].getsockname()[1]


async def greeting(*address, **options):
    reader, writer = await asyncio.open_connection(*address, **options)
    try:
        return await reader.read()
    finally:
        writer.close()


def test_a_dead_name_that_is_asked_again_and_again_holds_up_no_other(dns):
    asked, refuse = dns

    async def scenario():
        server, port = await greeter(port=0)
        async with server, asyncio.timeout(30):
            tries = [asyncio.create_task(greeting("dead.invalid", port)) for _ in range(100)]
            assert await greeting("alive.invalid", port) == b"hi"
            for each in tries[:-1]:
                each.cancel()
            refuse.set()
            with pytest.raises(socket.gaierror):
                await tries[-1]
            assert asked == {"dead.invalid": 1, "alive.invalid": 1}
            with pytest.raises(socket.gaierror):
                await greeting("dead.invalid", port)
            assert asked["dead.invalid"] == 2, "no failure is remembered"

    uvloop.run(scenario(), loop_factory=EventLoop)


@pytest.mark.usefixtures("dns")
def test_a_certificate_is_checked_against_the_name(tmp_path):
    authority = new_authority("test")
    made = issue(authority, "server", timedelta(days=1), [x509.DNSName("right.invalid")])
    (tmp_path / "server").write_bytes(pem(made.certificate) + made.key_pem)
    (serving := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(tmp_path / "server")
    trusting = ssl.create_default_context(cadata=pem(authority.certificate).decode())

    async def scenario():
        server, port = await greeter(port=0, ssl=serving)
        async with server:
            assert await greeting("right.invalid", port, ssl=trusting) == b"hi"
            with pytest.raises(ssl.SSLCertVerificationError, match=r"wrong\.invalid"):
                await greeting("wrong.invalid", port, ssl=trusting)

    uvloop.run(scenario(), loop_factory=EventLoop)
