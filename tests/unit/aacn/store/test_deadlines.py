"""What a step of the wall clock does to the deadlines in a record."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.store.clock import Reading
from aacn.store.deadlines import Deadline, shift
from psap_bridge import outbox

NOW = 1_800_000_000
LONGEST_S = 60


def due_in(seconds):
    return v1.OutboxEntry(next_attempt_at=stamp(NOW + seconds))


def left_s(entry, clock):
    shift(entry, [Deadline(entry.next_attempt_at, LONGEST_S)], clock)
    return unix_s(entry.next_attempt_at) - clock.wall_s


@settings(derandomize=True, deadline=None)
@given(st.integers(-LONGEST_S, LONGEST_S), st.lists(st.tuples(st.integers(-(10**8), 10**8), st.integers(0, 20))))
def test_only_time_that_passes_brings_a_deadline_nearer(wait_s, moves):
    entry, steady_s = due_in(wait_s), NOW
    for lead_s, passed_s in moves:
        steady_s += passed_s
        assert left_s(entry, Reading(steady_s + lead_s, lead_s)) == NOW + wait_s - steady_s


def test_a_wait_starts_afresh_after_a_step_back_that_nobody_saw():
    assert left_s(due_in(10), Reading(NOW - 7200, 0)) == LONGEST_S


@pytest.mark.parametrize("behind_s", [0, 0.5])
def test_a_replica_whose_clock_is_a_little_behind_rewrites_nothing(behind_s):
    entry = due_in(LONGEST_S)
    left_s(entry, Reading(NOW - behind_s, 0))
    assert entry == due_in(LONGEST_S)


def test_a_step_leaves_a_record_without_deadlines_alone():
    entry = v1.OutboxEntry(failures=1)
    shift(entry, [], Reading(NOW + 7200, 7200))
    assert entry == v1.OutboxEntry(failures=1)


@pytest.mark.parametrize(("lead_s", "expected_s"), [(-7200, 40), (0, 5)], ids=["seen", "unseen"])
def test_a_step_back_never_draws_out_the_pause_before_a_redial(lead_s, expected_s):
    entry = v1.OutboxEntry(pauses={"county": v1.OutboxEntry.Pause(until=stamp(NOW + 40))})
    shift(entry, outbox.deadlines(entry), Reading(NOW - 7200, lead_s))
    assert unix_s(entry.pauses["county"].until) == NOW - 7200 + expected_s
