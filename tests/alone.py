"""The marker `alone`: while such a test runs, the other workers of `make test` wait between two tests."""

import fcntl
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def turn_of(item):
    if not hasattr(item.config, "workerinput"):
        yield
        return
    folder = Path(item.config.option.basetemp).parent  # of all workers
    with (folder / "door.lock").open("w") as door, (folder / "room.lock").open("w") as room:
        fcntl.flock(door, fcntl.LOCK_EX)  # Whoever waits for the room to empty lets nobody pass.
        fcntl.flock(room, fcntl.LOCK_EX if item.get_closest_marker("alone") else fcntl.LOCK_SH)
        fcntl.flock(door, fcntl.LOCK_UN)
        try:
            yield
        finally:
            fcntl.flock(room, fcntl.LOCK_UN)  # Closing is not enough if a test has forked.
