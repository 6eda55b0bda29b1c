"""What the calls of one simulated PSAP have in common."""

import asyncio
import socket
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Protocol

from aacn import v1
from aacn_sim.psap.behaviour import Behaviour, Pace


class Desk(Protocol):
    behaviour: Behaviour
    slow_s: float
    attempts: int

    def record(self, notification: v1.PsapNotification) -> None: ...

    def decline(self, channel: str) -> None: ...


@dataclass(frozen=True)
class Centre:
    desk: Desk
    pace: Pace
    tell: Callable[[str], object]
    spawn: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
    host: str
    spare: socket.socket
    """Nobody reads it. It takes the audio of data calls, which then cost no socket each."""
