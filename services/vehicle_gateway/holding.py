"""What the gateway has taken from devices and not yet stored."""

import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile

Offer = Callable[[], Awaitable[None]]
"""Reads one thing that is held, and hands its calls to the bridge as a last resort."""


class Holding:
    """Its size is bounded by the queues and connections that hold the same things."""

    def __init__(self) -> None:
        self._since: dict[Offer, float] = {}

    def add(self, offer: Offer) -> None:
        self._since[offer] = time.monotonic()

    def release(self, offer: Offer) -> None:
        self._since.pop(offer, None)

    @contextmanager
    def during(self, offer: Offer) -> Iterator[None]:
        self.add(offer)
        try:
            yield
        finally:
            self.release(offer)

    def older_than(self, age_s: float) -> list[Offer]:
        before = time.monotonic() - age_s
        return list(takewhile(lambda offer: self._since[offer] <= before, self._since))
