"""From the name in a SIP URI to the servers to try (RFC 3263)."""

import asyncio
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from aacn.runtime.address import Address, is_numeric
from aacn.sip import server_order
from aacn.sip.lookups import Lookups, Nameservers, ask_system
from aacn.sip.server_order import Service
from aacn.sip.uri import Hop

PATIENCE_S = 1.0
"""How long an answer is awaited before the call makes do without it."""
LAST_PATIENCE_S = 3.0
"""The same, when there is nothing to make do with."""
HURRIED_S = 0.25
"""In place of both, for a DNS that has just been silent: enough to notice that it is back."""


class Locator:
    """With no `nameservers`, the system's are asked for NAPTR and SRV records, and getaddrinfo for addresses."""

    def __init__(self, nameservers: Sequence[Address] = ()) -> None:
        for each in nameservers:
            if not is_numeric(each.host):
                raise ValueError(f"a DNS server is given by its numeric address, which {each.host} is not")
        self._dns = Lookups(Nameservers(nameservers).ask)
        self._system = Lookups(ask_system)
        self._own_nameservers = bool(nameservers)

    async def targets(self, hop: Hop) -> list[Hop]:
        """The servers in the order in which to try them, each with a numeric host. Raises OSError if there is none."""
        if is_numeric(hop.host):
            return [hop]
        name = hop.host.removesuffix(".")
        hop = replace(hop, host=name.lower(), domain=hop.domain or name)
        hurried = self._dns.is_silent()
        for patience_s in (PATIENCE_S, LAST_PATIENCE_S):
            search = _Search(self._dns, self._system, self._own_nameservers, patience_s, hurried)
            if found := await search.run(hop):
                return found
        raise OSError(f"DNS gave no answer for {name}" if search.unanswered else f"{name} has no address")


class _Search:
    """One pass through the records, which makes do with the answers that come in time."""

    def __init__(self, dns: Lookups, system: Lookups, own_nameservers: bool, patience_s: float, hurried: bool) -> None:
        self._dns, self._system, self._own_nameservers = dns, system, own_nameservers
        self._patience_s = {dns: HURRIED_S if hurried else patience_s, system: patience_s}
        self._declined: set[str] = set()
        self.unanswered = False

    async def run(self, hop: Hop) -> list[Hop]:
        if not (hop.port_given or _is_local(hop.host)):
            if found := await self._by_records(hop):
                return found
            left = {hop.transport} if hop.transport else {"TCP", "UDP"}
            if left <= self._declined:
                raise OSError(f"{hop.domain} says in DNS that it has no SIP service over {' or '.join(sorted(left))}")
            if left & self._declined:
                hop = replace(hop, transport=(left - self._declined).pop())
        return server_order.shortlist([await self._at_addresses(hop)])

    async def _by_records(self, hop: Hop) -> list[Hop]:
        usual = server_order.usual_services(hop.host, hop.transport)
        # What we may fall back on is asked for at once, so that silence costs one wait and not three.
        for _, name in usual:
            self._dns.start(name, "SRV")
        lookups, kinds = self._address_source(hop.host)
        for kind in kinds:
            lookups.start(hop.host, kind)
        # A sips: URI comes here as TLS, and NAPTR may name its service.
        if hop.transport in ("", "TLS"):
            offered = server_order.offered_services(await self._get(self._dns, hop.host, "NAPTR"), hop.transport)
            if found := await self._by_services(hop, offered):
                return found
        return await self._by_services(hop, usual)

    async def _by_services(self, hop: Hop, services: Sequence[Service]) -> list[Hop]:
        answers = await asyncio.gather(*(self._get(self._dns, name, "SRV") for _, name in services))
        servers = []
        for (transport, _), records in zip(services, answers, strict=True):
            if server_order.declines(records):
                self._declined.add(transport)
            servers += [
                Hop(transport, record.target.to_text(omit_final_dot=True).lower(), record.port, domain=hop.domain)
                for record in server_order.by_priority(records, random.random)
            ]
        return server_order.shortlist(await asyncio.gather(*map(self._at_addresses, servers)))

    async def _at_addresses(self, server: Hop) -> list[Hop]:
        if is_numeric(server.host):  # not allowed in an SRV record, but plain enough
            return [server]
        lookups, kinds = self._address_source(server.host)
        answers = await asyncio.gather(*(self._get(lookups, server.host, kind) for kind in kinds))
        return [replace(server, host=str(address)) for answer in answers for address in answer]

    def _address_source(self, name: str) -> tuple[Lookups, Sequence[str]]:
        return (self._dns, ["A", "AAAA"]) if self._own_nameservers and not _is_local(name) else (self._system, [""])

    async def _get(self, lookups: Lookups, name: str, kind: str) -> Sequence[Any]:
        records = await lookups.get(name, kind, self._patience_s[lookups])
        self.unanswered |= records is None
        return records or []


def _is_local(name: str) -> bool:
    return "." not in name or name.endswith(".localhost")
