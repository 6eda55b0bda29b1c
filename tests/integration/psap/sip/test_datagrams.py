"""Which errors of a UDP socket mean that the peer is gone, under both event loops."""

import asyncio
import errno
import socket
import struct
import sys
from contextlib import closing
from unittest.mock import patch

import pytest
import uvloop

from aacn.runtime.address import Address
from aacn.sip.datagrams import Datagrams
from tests.sip.scripted import other_socket
from tests.waiting import eventually

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports errors to an unconnected socket"),
    pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"]),
]


def closed_port():
    with other_socket() as gone:
        return Address(*gone.getsockname())


def test_a_closed_port_is_noticed(run):
    async def scenario():
        closed = []
        with closing(Datagrams(closed_port(), print, lambda: closed.append(True))) as udp:
            udp.send(b"INVITE")
            return await eventually(lambda: closed)

    assert run(scenario()) == [True]


@pytest.mark.parametrize("trouble", ["too large for the path", "another port is closed"])
def test_any_other_error_leaves_the_socket_listening(run, trouble):
    async def scenario():
        events = []
        with other_socket() as peer:
            udp = Datagrams(Address(*peer.getsockname()), lambda data, _: events.append(data), lambda: events.append(0))
            with closing(udp):
                for times in (1, 2):
                    udp.send(*((bytes(65_520),) if "large" in trouble else (b"200", closed_port())))
                    await asyncio.sleep(0.02)
                    peer.sendto(b"BYE", (udp.local.host, udp.local.port))
                    await eventually(lambda times=times: len(events) >= times)
        return events

    assert run(scenario()) == [b"BYE", b"BYE"]


def test_a_router_that_asks_for_smaller_packets_does_not_close_the_port(run):
    """Loopback has no such router, so its ICMP message is put in the socket's place."""

    async def scenario():
        closed, peer = [], closed_port()
        with closing(Datagrams(peer, print, lambda: closed.append(True))) as udp:
            details = [(socket.IPPROTO_IP, 11, struct.pack("=IBBBBII", errno.EMSGSIZE, 2, 3, 4, 0, 1400, 0))]
            reports = [(b"", details, 0, (peer.host, peer.port)), BlockingIOError()]
            with patch.object(socket.socket, "recvmsg", side_effect=reports) as asked:
                udp.send(bytes(65_520))
        return asked.call_count, closed

    assert run(scenario()) == (2, [])
