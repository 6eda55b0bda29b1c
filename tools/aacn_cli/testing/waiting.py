"""Polling to a deadline."""

import time
from collections.abc import Callable
from typing import TypeVar

from aacn.errors import UnavailableError

T = TypeVar("T")

WITHIN_S = 30
POLL_S = 0.05


def wait_for(look: Callable[[], T | None], within_s: float, failure: Callable[[], str]) -> T:
    deadline = time.monotonic() + within_s
    while (found := look()) is None:
        if time.monotonic() > deadline:
            raise UnavailableError(failure())
        time.sleep(POLL_S)
    return found
