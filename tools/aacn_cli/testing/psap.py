"""The stack's simulated PSAP."""

from collections.abc import Callable, Sequence

from aacn import v1
from aacn.errors import InputError
from aacn_sim.psap import Arrival
from aacn_sim.psap.behaviour import Behaviour


class Psap:
    def __init__(self, arrivals: Sequence[Arrival], set_behaviour: Callable[[str], None]) -> None:
        self._arrivals = arrivals
        self._set_behaviour = set_behaviour
        self.behaviour = Behaviour.NORMAL
        """The last that `behave` gave it."""

    @property
    def received(self) -> list[v1.PsapNotification]:
        """Everything that it has got so far, from any device."""
        return [arrival.notification for arrival in list(self._arrivals)]

    def behave(self, behaviour: str) -> None:
        """From the next call on, whoever makes it: "normal", "slow", "unavailable", "busy", "hanging" or "dead"."""
        if behaviour not in list(Behaviour):
            raise InputError(f"there is no behaviour {behaviour!r}: choose from {', '.join(Behaviour)}")
        self._set_behaviour(behaviour)
        self.behaviour = Behaviour(behaviour)
