"""Which offsets may be committed: only those with nothing unconfirmed before them."""

from collections.abc import Iterable, Mapping


class Progress:
    def __init__(self) -> None:
        self._next: dict[int, int] = {}

    def advance(self, confirmed: Mapping[int, int]) -> None:
        """Note, by partition, an offset before which everything is confirmed."""
        for partition, offset in confirmed.items():
            self._next[partition] = max(offset, self._next.get(partition, 0))

    def plan(self, batch: Iterable[tuple[int, int]]) -> tuple[dict[int, range], dict[int, int]]:
        """For these (partition, offset) pairs: the offsets that they skip, and what to commit once all is confirmed."""
        skipped: dict[int, range] = {}
        ends: dict[int, int] = {}
        for partition, offset in sorted(batch):
            expected = ends.get(partition, self._next.get(partition, 0))
            if offset > expected:
                skipped[partition] = range(skipped[partition].start if partition in skipped else expected, offset)
            ends[partition] = max(expected, offset + 1)
        return skipped, ends
