"""The simulated PSAP's call taker, to whom the embedded stack puts voice calls through."""

from contextlib import AbstractAsyncContextManager

from aacn import v1
from aacn.runtime.address import Address
from aacn_sim.psap.behaviour import Behaviour
from aacn_sim.psap.sip import serve_sip


class _Desk:
    """It keeps nothing: a voice call repeats data that has come by webhook, and is no second arrival."""

    behaviour, slow_s, attempts = Behaviour.NORMAL, 0.0, 0

    def record(self, notification: v1.PsapNotification) -> None:
        pass

    def decline(self, channel: str) -> None:
        pass


def serve_call_taker(address: Address) -> AbstractAsyncContextManager[str]:
    return serve_sip(_Desk(), address)
