"""Progress of work that goes through several stages."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from aacn_cli.terminal.progress import counting

SHOWN_FROM = 1_000
"""A bar for less would only flicker."""


@contextmanager
def stages() -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function to call with a stage's label, its count so far and its total. With no total it is a remark."""
    current = ""
    show: Callable[[int], None] | None = None

    def progress(label: str, done: int, total: int) -> None:
        nonlocal current, show
        if label != current:
            stage.close()
            current = label
            show = stage.enter_context(counting(label, total=total)) if total >= SHOWN_FROM else None
            if not total:
                print(f"aacn: {label}", file=sys.stderr)
        if show:
            show(done)

    with ExitStack() as stage:
        yield progress
