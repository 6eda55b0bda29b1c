"""Calls that are stored but not known to be delivered. No I/O and no clock: the caller brings the time.

DELIVERED comes through the broker on which the vehicle last spoke. So a vehicle that has moved says these once more.
"""

from aacn import v1
from aacn.uplink.resend import Call

# Some calls never get a DELIVERED, such as an update that changes nothing for the PSAP.
REMEMBERED_S = 300
MAX_REMEMBERED = 1000


class Undelivered:
    def __init__(self) -> None:
        self._events: dict[tuple[str, str], tuple[float, Call]] = {}

    def hear(self, vehicle_id: str, receipt: v1.Receipt, settled: list[Call], now_s: float) -> None:
        """`settled` are the calls that this receipt was the first to answer."""
        event = (vehicle_id, receipt.event_id)
        if receipt.state == v1.RECEIPT_STATE_STORED and settled:
            self._events.pop(event, None)
            self._events[event] = now_s, max(settled, key=lambda call: call.report.sequence)
            if len(self._events) > MAX_REMEMBERED:
                del self._events[next(iter(self._events))]
        elif (
            receipt.state == v1.RECEIPT_STATE_DELIVERED
            and event in self._events
            and receipt.sequence >= self._events[event][1].report.sequence
        ):
            del self._events[event]

    def calls(self, now_s: float) -> list[Call]:
        return [call for stored_at_s, call in self._events.values() if now_s - stored_at_s < REMEMBERED_S]
