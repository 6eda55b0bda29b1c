"""The order in which a domain's SIP servers are tried (RFCs 3263 and 2782). Pure."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from dns.name import root
from dns.rdtypes.IN.NAPTR import NAPTR
from dns.rdtypes.IN.SRV import SRV

from aacn.sip.uri import Hop

MAX_TARGETS = 6
MAX_SERVICES = 6

Service = tuple[str, str]
"""A transport, and the name of its SRV records."""

_TRANSPORTS = {b"SIP+D2U": "UDP", b"SIP+D2T": "TCP", b"SIPS+D2T": "TLS"}
# TCP leads because a call with data is too large for one packet.
_PREFIXES = {"TCP": "_sip._tcp", "UDP": "_sip._udp", "TLS": "_sips._tcp"}


def usual_services(domain: str, transport: str) -> list[Service]:
    return [(each, f"{prefix}.{domain}") for each, prefix in _PREFIXES.items() if transport in ("", each)]


def offered_services(records: Iterable[NAPTR], transport: str) -> list[Service]:
    services = [
        (offered, record.replacement.to_text(omit_final_dot=True).lower())
        for record in sorted(records, key=lambda each: (each.order, each.preference))
        if (offered := _TRANSPORTS.get(record.service.upper()))
        and transport in ("", offered)
        and record.flags.lower() == b"s"
        and record.replacement != root
    ]
    return list(dict.fromkeys(services))[:MAX_SERVICES]


def declines(records: Sequence[SRV]) -> bool:
    """Whether the domain says that it has no such service."""
    return bool(records) and all(record.target == root for record in records)


def by_priority(records: Iterable[SRV], draw: Callable[[], float]) -> list[SRV]:
    """Lowest priority first, and within one by lot, in proportion to weight. `draw` gives a number in [0, 1)."""
    left = [record for record in records if record.target != root and record.port]
    ordered: list[SRV] = []
    while left and len(ordered) < MAX_TARGETS:
        lowest = min(record.priority for record in left)
        peers = [record for record in left if record.priority == lowest]
        # Weight 0 has "a very small chance" beside other weights, and an even one among its like.
        sums = list(accumulate(record.weight * 100 or 1 for record in peers))
        lot = draw() * sums[-1]
        ordered.append(next(record for record, up_to in zip(peers, sums, strict=True) if lot < up_to))
        left.remove(ordered[-1])
    return ordered


def shortlist(servers: Sequence[Sequence[Hop]]) -> list[Hop]:
    """Each server's addresses in turn. Spare addresses are cut first, lest one server crowd out its backups."""
    depths: dict[Hop, int] = {}
    for addresses in servers:
        for depth, hop in enumerate(addresses):
            depths.setdefault(hop, depth)
    kept = sorted(depths, key=depths.__getitem__)[:MAX_TARGETS]
    return [hop for hop in depths if hop in kept]
