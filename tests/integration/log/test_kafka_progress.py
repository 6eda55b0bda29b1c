"""The scorer's rule for committing offsets."""

from hypothesis import given
from hypothesis import strategies as st

from scorer.progress import Progress


@given(st.lists(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 30)))))
def test_no_offset_is_committed_past_one_that_was_neither_delivered_nor_named_as_skipped(batches):
    progress, handled = Progress(), set()
    for batch in batches:
        skipped, ends = progress.plan(batch)
        handled |= {*batch, *((partition, offset) for partition, span in skipped.items() for offset in span)}
        progress.advance(ends)
        assert all(offset < ends[partition] for partition, offset in batch)
        assert {(partition, offset) for partition, end in ends.items() for offset in range(end)} <= handled


def test_an_unbroken_run_skips_nothing():
    progress = Progress()
    progress.advance({0: 5})
    assert progress.plan([(0, 5), (1, 0), (0, 6), (0, 2)]) == ({}, {0: 7, 1: 1})
