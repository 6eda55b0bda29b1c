"""The exchange as a ladder, a line at a time."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

MAX_RUNGS = 1000
_WIDTH = 36
HEAD = f"{'':8}aacn{'PSAP':>{_WIDTH}}"

Direction = Literal["sent", "received", "note"]


@dataclass(frozen=True)
class Rung:
    at_s: float
    direction: Direction
    message: str
    detail: str = ""

    def __str__(self) -> str:
        label = f" {self.message} "
        if self.direction == "note":
            span = f"{label:^{_WIDTH}}"
        else:
            span = f"{'--' + label:-<{_WIDTH - 1}}>" if self.direction == "sent" else f"{'<-' + label:-<{_WIDTH}}"
        return f"{self.at_s:6.2f}s |{span}| {self.detail}".rstrip()


class Ladder:
    def __init__(self, show: Callable[[str], object]) -> None:
        self.rungs: list[Rung] = []
        self.left_out = 0
        self._show = show
        self._began = self._moved_at = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._began

    @property
    def still_s(self) -> float:
        return time.monotonic() - self._moved_at

    def add(self, direction: Direction, message: str, detail: str = "") -> None:
        """The text must be safe to print."""
        if len(self.rungs) >= MAX_RUNGS:
            self.left_out += 1
            return
        self._moved_at = time.monotonic()
        self.rungs.append(Rung(round(self.elapsed_s, 3), direction, message, detail))
        self._show(str(self.rungs[-1]))
