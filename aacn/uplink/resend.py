"""When to send each call, and when to stop. No I/O and no clock: the caller brings the time.

A call is due at once, again after each backoff, and at once after a reconnect. Only a receipt that names it ends that:

    STORED or DELIVERED   ends that sequence of the event and all lower ones, which it replaces
    REJECTED              ends that sequence alone; a lower one may be all that the PSAP will get

A rejection that names no event ends nothing, for it may answer other bytes than ours.
"""

import heapq
import itertools
from dataclasses import dataclass

from aacn import v1
from aacn.runtime.backoff import Backoff

RESEND = Backoff(first_s=2, longest_s=15)


@dataclass(frozen=True)
class Call:
    vehicle_id: str
    report: v1.CrashReport


@dataclass
class _Pending:
    call: Call
    sends: int = 0
    answered: bool = False


class ResendSchedule:
    def __init__(self, backoff: Backoff = RESEND) -> None:
        self._backoff = backoff
        self._events: dict[tuple[str, str], dict[int, _Pending]] = {}
        # A heap of (due, turn, call). Answered calls leave it when they reach the top.
        self._queue: list[tuple[float, int, _Pending]] = []
        self._turns = itertools.count()

    @property
    def unanswered(self) -> list[Call]:
        return [pending.call for sequences in self._events.values() for pending in sequences.values()]

    @property
    def waiting(self) -> bool:
        return bool(self._events)

    def add(self, call: Call, now_s: float) -> None:
        sequences = self._events.setdefault((call.vehicle_id, call.report.event_id), {})
        if call.report.sequence not in sequences:
            sequences[call.report.sequence] = pending = _Pending(call)
            self._enqueue(pending, now_s)

    def next_due_s(self) -> float | None:
        while self._queue and self._queue[0][2].answered:
            heapq.heappop(self._queue)
        return self._queue[0][0] if self._queue else None

    def take_due(self, now_s: float) -> list[Call]:
        """The calls to send now. Each will be due again unless it is answered."""
        due = []
        while (due_s := self.next_due_s()) is not None and due_s <= now_s:
            due.append(heapq.heappop(self._queue)[2])
        for pending in due:
            pending.sends += 1
            self._enqueue(pending, now_s + self._backoff.delay_s(pending.sends))
        return [pending.call for pending in due]

    def reconnected(self, now_s: float) -> None:
        """Any call, or its receipt, may have gone down with the old connection."""
        self._queue.clear()
        for sequences in self._events.values():
            for pending in sequences.values():
                pending.sends = 0
                self._enqueue(pending, now_s)

    def settle(self, vehicle_id: str, receipt: v1.Receipt) -> list[Call]:
        """Stop sending the calls that this receipt answers, and return them."""
        event = (vehicle_id, receipt.event_id)
        sequences = self._events.get(event, {})
        settled = [sequences.pop(sequence) for sequence in list(sequences) if _answers(receipt, sequence)]
        if not sequences:
            self._events.pop(event, None)
        for pending in settled:
            pending.answered = True
        return [pending.call for pending in settled]

    def _enqueue(self, pending: _Pending, due_s: float) -> None:
        heapq.heappush(self._queue, (due_s, next(self._turns), pending))


def _answers(receipt: v1.Receipt, sequence: int) -> bool:
    if receipt.state in (v1.RECEIPT_STATE_STORED, v1.RECEIPT_STATE_DELIVERED):
        return sequence <= receipt.sequence
    return receipt.state == v1.RECEIPT_STATE_REJECTED and sequence == receipt.sequence
