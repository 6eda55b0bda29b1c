"""A PSAP's telephone number. With no trunk, an operator dials it."""

from collections.abc import Callable

from aacn import v1
from psap_bridge.channels.interface import Result, Verdict


class Phone:
    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        return Result(Verdict.NEEDS_VOICE, "it must be told by telephone")
