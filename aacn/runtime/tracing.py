"""Following each call through the services. Until `use` is given a tracer, this does nothing and imports nothing.

Calls travel in batches, so a call's context goes in its own message, as a W3C traceparent, and not in a header.
"""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple, Protocol

MAX_TRACE_PARENT = 55


class Carrier(Protocol):
    trace_parent: str


class Step(NamedTuple):
    """One call's part in a piece of work. A span can say nothing else, so none holds a position or an occupant."""

    parent: str | None
    """None begins a trace. With an empty text the call is not traced."""
    incident_id: str = ""
    revision: int = 0
    carrier: Carrier | None = None
    """The message that takes this span's context to the next service."""
    since: float | None = None
    """The Unix time at which the work began, if that was earlier."""


class Span(Protocol):
    def end(self, outcome: str, *, failed: bool) -> None: ...


class Tracer(Protocol):
    def start(self, name: str, step: Step) -> Span | None:
        """None if the call is not traced."""


class Work:
    """Whoever does the work may say how it went, in a fixed word."""

    outcome = ""
    failed = False


_tracer: Tracer | None = None
_UNTRACED = nullcontext(Work())


def use(tracer: Tracer | None) -> None:
    global _tracer
    _tracer = tracer


def spans(name: str, steps: Iterable[Step]) -> AbstractContextManager[Work]:
    """A span for each step, as long as the block. Pass a generator, which is not run unless tracing is on."""
    return _spans(_tracer, name, steps) if _tracer else _UNTRACED


@contextmanager
def _spans(tracer: Tracer, name: str, steps: Iterable[Step]) -> Iterator[Work]:
    started, work = [span for step in steps if (span := tracer.start(name, step))], Work()
    try:
        yield work
    except BaseException as error:
        work.outcome, work.failed = type(error).__name__, True  # its text may quote the call
        raise
    finally:
        for span in started:
            span.end(work.outcome, failed=work.failed)
