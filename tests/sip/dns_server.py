"""A DNS server on loopback, over UDP."""

import asyncio
from contextlib import asynccontextmanager

import dns.flags
import dns.message
import dns.rcode
import dns.rdatatype
import dns.zone

from aacn.runtime.address import Address


class _Server(asyncio.DatagramProtocol):
    def __init__(self, zone, asked, ignore):
        self._zone, self._asked, self._ignore = zone, asked, ignore

    def connection_made(self, transport):
        self._transport = transport

    def datagram_received(self, data, sender):
        query = dns.message.from_wire(data)
        (question,) = query.question
        name, kind = question.name.to_text(omit_final_dot=True), dns.rdatatype.to_text(question.rdtype)
        self._asked.append((name, kind))
        if self._ignore(name, kind):
            return
        response = dns.message.make_response(query)
        response.flags |= dns.flags.AA
        if self._zone.get_node(question.name) is None:
            response.set_rcode(dns.rcode.NXDOMAIN)
        elif records := self._zone.get_rrset(question.name, question.rdtype):
            response.answer.append(records)
        self._transport.sendto(response.to_wire(max_size=65535, want_shuffle=False), sender)


@asynccontextmanager
async def dns_server(zone_text, *, asked=None, ignore=lambda name, kind: False):
    """Serve lines such as `psap.test. A 127.0.0.1`, and yield the Address. Names are whole; the TTL defaults to 60.

    Each question is appended to the list `asked` as (name, type). One for which `ignore` is true gets no answer.
    """
    lines = "\n".join(["$TTL 60", *(line.strip() for line in zone_text.splitlines()), ""])
    zone = dns.zone.from_text(lines, origin=".", relativize=False, check_origin=False)
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: _Server(zone, [] if asked is None else asked, ignore), local_addr=("127.0.0.1", 0)
    )
    try:
        yield Address(*transport.get_extra_info("sockname"))
    finally:
        transport.close()
