import dns.rdata
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.sip.server_order import MAX_TARGETS, by_priority, declines, offered_services, shortlist
from aacn.sip.uri import Hop


def records(kind, *texts):
    return [dns.rdata.from_text("IN", kind, text) for text in texts]


OFFERS = records(
    "NAPTR",
    '20 1 "s" "SIP+D2U" "" udp.test.',
    '10 9 "S" "sip+d2t" "" tcp.test.',
    '10 2 "s" "SIPS+D2T" "" tls.test.',
    '1 1 "s" "SIP+D2S" "" sctp.test.',
    '1 1 "u" "SIP+D2U" "!.*!sip:a@b!" other.test.',
    '1 1 "s" "SIP+D2U" "" .',
)


def test_usable_offers_go_by_order_then_preference():
    assert offered_services(OFFERS, "") == [("TLS", "tls.test"), ("TCP", "tcp.test"), ("UDP", "udp.test")]


def test_a_secure_hop_takes_only_secure_offers():
    assert offered_services(OFFERS, "TLS") == [("TLS", "tls.test")]


@pytest.mark.parametrize(("weights", "wins"), [((3, 1), 750), ((0, 0), 500), ((0, 1), 10)])
def test_a_server_leads_in_proportion_to_its_weight(weights, wins):
    servers = records("SRV", *(f"1 {weight} {port} a.test." for port, weight in enumerate(weights, 1)))
    leaders = [by_priority(servers, lambda lot=lot: lot / 1000)[0].port for lot in range(1000)]
    assert leaders.count(1) == wins


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 65535)), max_size=10), st.randoms())
def test_whatever_the_lots_priority_rules_and_no_server_comes_twice(ranks, lots):
    servers = records("SRV", *(f"{rank[0]} {rank[1]} {port} a.test." for port, rank in enumerate(ranks, 1)))
    ordered = by_priority(servers, lots.random)
    assert [each.priority for each in ordered] == sorted(priority for priority, _ in ranks)[:MAX_TARGETS]
    assert len(set(ordered)) == len(ordered)


def test_a_lone_dot_means_no_service():
    dot, real = records("SRV", "0 0 0 .", "1 0 5060 a.test.")
    assert (declines([dot]), declines([dot, real]), declines([])) == (True, False, False)
    assert by_priority([dot, real], lambda: 0) == [real]


def test_a_server_with_many_addresses_does_not_crowd_out_its_backup():
    many, backup = [Hop("TCP", f"127.0.0.{last}", 1) for last in range(1, 9)], Hop("TCP", "127.0.1.1", 1)
    assert shortlist([many, many, [backup]]) == [*many[:5], backup]
