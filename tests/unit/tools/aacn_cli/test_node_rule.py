from itertools import product
from pathlib import Path

import pytest

from aacn.errors import InputError
from aacn_cli.stack.node import configuration
from aacn_cli.stack.node.configuration import Memory, Node
from aacn_cli.stack.node.member import Member
from aacn_cli.stack.node.rule import FAILOVER_PATIENCE_S, Opinion, Own, Peer, Wait, decide

MEMBERS = [Member(f"10.0.0.{number}") for number in (1, 2, 3)]
A, B, C = (each.valkey for each in MEMBERS)
OPINIONS = [None, Opinion(A, 1), Opinion(B, 2), Opinion(A, 3)]


def states(address):
    return [Peer(address, blank=True), *(Peer(address, opinion) for opinion in OPINIONS)]


def test_an_empty_node_leads_only_if_the_others_say_that_they_are_empty_too():
    for opinion, told, b, c in product(OPINIONS, (False, True), states(B), states(C)):
        verdict = decide(Own(A, False, opinion, told), [b, c], waited_s=3600)
        assert (getattr(verdict, "primary", None) == A) == (b.blank and c.blank and opinion is None)


def test_of_three_empty_nodes_one_leads():
    verdicts = [
        decide(Own(own, False, None), [Peer(each, blank=True) for each in (A, B, C) if each != own], 0)
        for own in (A, B, C)
    ]
    assert [type(each) for each in verdicts] == [Opinion, Wait, Wait]


def test_a_node_does_not_believe_its_own_memory_alone():
    assert isinstance(decide(Own(A, True, Opinion(A, 1)), [Peer(B), Peer(C)], 3600), Wait)


def test_the_highest_epoch_wins_over_a_majority():
    peers = [Peer(B, Opinion(B, 2)), Peer(C, Opinion(A, 1))]
    assert decide(Own(A, True, Opinion(A, 1)), peers, 0) == Opinion(B, 2)


def test_a_restarted_primary_gives_the_fail_over_its_time_and_then_leads_again():
    own, peers = Own(A, True, Opinion(A, 1)), [Peer(B, Opinion(A, 1), promotable=True), Peer(C)]
    assert isinstance(decide(own, peers, 0), Wait)
    assert decide(own, peers, FAILOVER_PATIENCE_S) == Opinion(A, 1)


def test_data_of_unknown_origin_does_not_lead_where_the_sentinels_name_its_address():
    assert isinstance(decide(Own(A, True, None), [Peer(B, Opinion(A, 1)), Peer(C, Opinion(A, 1))], 3600), Wait)


def test_an_order_to_take_over_does_not_depose_a_primary_that_answers():
    peers = [Peer(B, Opinion(B, 2), leading=True), Peer(C)]
    assert decide(Own(A, True, Opinion(B, 2), told_to_take_over=True), peers, 0) == Opinion(B, 2)


def test_what_is_written_for_a_sentinel_is_remembered():
    node, memory = Node(MEMBERS[0], tuple(MEMBERS[1:]), Path("/data")), Memory(Opinion(B, 4), voted_epoch=9)
    assert configuration.remembered(configuration.sentinel(node, memory)) == memory
    assert configuration.remembered("\0" * 100) == Memory()


def test_an_address_may_be_ipv6_and_name_its_ports():
    assert Member.parse("[FD00::1]:1:2") == Member("fd00::1", 1, 2)


@pytest.mark.parametrize("text", ["", "redis-2", "0.0.0.0", "10.0.0", "10.0.0.1:1", "10.0.0.1:1:1", "10.0.0.1:1:65536"])
def test_what_is_no_fixed_address_is_refused(text):
    with pytest.raises(InputError, match="fixed IP address"):
        Member.parse(text)
