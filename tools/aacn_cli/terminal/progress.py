"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

LINE_EVERY_S = 5


@contextmanager
def counting(label: str, *, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the count so far."""
    console = Console(stderr=True, markup=False, highlight=False)
    if console.is_terminal:
        columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    last_line_s = time.monotonic()

    def write_line(done: int) -> None:
        nonlocal last_line_s
        if time.monotonic() - last_line_s >= LINE_EVERY_S:
            last_line_s = time.monotonic()
            console.print(f"{label} {done:,} of {total:,}")

    yield write_line
