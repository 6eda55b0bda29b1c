"""The two places where we reach into aiortc, which has no setting for either. Tests with a real peer cover both."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from aioice import Candidate, ice, stun
from aioice.candidate import candidate_foundation, candidate_priority
from aiortc import RTCRtpReceiver, RTCRtpTransceiver
from aiortc.rtp import RtpPacket

ICE_SERVERS_WITHIN_S = 1
"""Both together must fit into the deadline of the request for a seat."""


def listen_on(transceiver: RTCRtpTransceiver, bound: socket.socket, hosts: Sequence[str]) -> None:
    """Have ICE use this socket, under these addresses. Left alone it picks any port, and skips loopback."""
    connection = transceiver.receiver.transport.transport._connection
    gather_others = connection.get_component_candidates

    async def gather(component: int, addresses: list[str], timeout: int = 0) -> list[Candidate]:  # noqa: ASYNC109
        port, priority = bound.getsockname()[1], candidate_priority(component, "host")
        candidates = [
            Candidate(candidate_foundation("host", "udp", host), component, "udp", priority - rank, host, port, "host")
            for rank, host in enumerate(hosts)
        ]
        loop = asyncio.get_running_loop()
        _, protocol = await loop.create_datagram_endpoint(lambda: ice.StunProtocol(connection), sock=bound.dup())
        protocol.local_candidate = candidates[0]
        connection._protocols.append(protocol)
        if connection.stun_server:
            with suppress(OSError, stun.TransactionError):
                async with asyncio.timeout(ICE_SERVERS_WITHIN_S):
                    candidates.append((await ice.server_reflexive_candidate(protocol, connection.stun_server))[0])
        return candidates + await gather_others(component, [], ICE_SERVERS_WITHIN_S)  # with no address, only TURN

    connection.get_component_candidates = gather  # type: ignore[method-assign]


def divert_packets(receiver: RTCRtpReceiver, take: Callable[[RtpPacket], object]) -> None:
    """The receiver's own path adds 80 ms, and stalls for 16 packets after each one that is lost."""

    async def handle(packet: RtpPacket, arrival_time_ms: int) -> None:
        take(packet)

    receiver._handle_rtp_packet = handle  # type: ignore[method-assign]
