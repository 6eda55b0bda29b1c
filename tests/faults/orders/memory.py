"""A clock, a store and tasks that move only when the machine says so."""

import types
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec

from aacn.errors import NotFoundError, RefusedError

RELEASED = find_spec("aacn.calls") is None
"""Whether this process has imported the first release, which has no clerk and knows nothing of clock steps."""

if not RELEASED:
    from aacn.store.clock import Reading
    from aacn.store.deadlines import bound, shift


@dataclass
class Clock:
    """Stands in for the module `time`."""

    steady_s: float = 1_800_000_000
    lead_s: float = 0

    def time(self):
        return self.steady_s + self.lead_s

    def monotonic(self):
        return self.steady_s


@types.coroutine
def pause():
    """Here anything else may happen, a restart too."""
    yield


def advance(coroutine):
    """Run to the next pause. Return whether it has ended."""
    try:
        coroutine.send(None)
    except StopIteration:
        return True
    return False


def finish(coroutine):
    while not advance(coroutine):
        pass


class MemoryStore:
    """One process's `aacn.store.Store`. `disk` outlives it, and is shared with its replicas."""

    def __init__(self, clock, disk, name, message_type, *, indexes, deadlines=None, **_):
        self._clock, self._records, self._type = clock, disk.setdefault(name, {}), message_type
        self._indexes, self._deadlines, self._remembered = indexes, deadlines, {}

    def peek(self, record_id):
        return self._load(self._records.get(record_id, b""))

    def recall(self, record_id):
        return self._load(self._remembered.get(record_id, b""))

    def due(self, index):
        now = self._clock.steady_s if self._deadlines else self._clock.time()
        rank = self._indexes[index]
        scores = {each: rank(self._type.FromString(value)) for each, value in self._records.items() if value}
        return [each for each, score in scores.items() if score is not None and score <= now]

    def change(self, record_id, change):
        record = self.peek(record_id)
        change(record)
        if self._deadlines:
            bound(record, self._deadlines(record), self._reading())
        self._records[record_id] = self._remembered[record_id] = record.SerializeToString()
        return record

    async def update(self, changes):
        changes = list(changes)
        # The real store first tries its guess, so a change must bear being run on an outdated record.
        guesses = {record_id: self.recall(record_id) for record_id, _ in changes}
        for record_id, change in changes:
            if self._remembered.get(record_id) != self._records.get(record_id):
                with suppress(RefusedError, NotFoundError):
                    change(guesses[record_id])
        records = {record_id: self.change(record_id, change) for record_id, change in changes}
        if records:
            await pause()
        return records

    async def get_many(self, ids):
        return {each: self.peek(each) for each in ids if self._records.get(each)}

    async def wait_due(self, index, _limit):
        return self.due(index)

    def _load(self, value):
        record = self._type.FromString(value)
        if self._deadlines and value:
            shift(record, self._deadlines(record), self._reading())
        return record

    def _reading(self):
        return Reading(self._clock.time(), self._clock.lead_s)


class MemoryDraft:
    """`aacn.store.draft.Draft`."""

    def __init__(self):
        self._rows = []

    def update(self, store, changes):
        changes = list(changes)
        records = {record_id: store.recall(record_id) for record_id, _ in changes}
        for record_id, change in changes:
            change(records[record_id])
        self._rows += [(store, each, store._remembered.get(each), record) for each, record in records.items()]
        return records

    async def commit(self):
        if right := all(store._records.get(each) == guess for store, each, guess, _ in self._rows):
            for store, each, _, record in self._rows:
                store._records[each] = store._remembered[each] = record.SerializeToString()
        await pause()
        return right
