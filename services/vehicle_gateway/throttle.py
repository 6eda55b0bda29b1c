"""Keeps one flooding device from delaying the others.

What a vehicle sends beyond its allowance is not refused, for it may be a real call: it waits, and trickles in. Only
when that line is long is a message dropped, without a receipt, so that the vehicle sends it again.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from prometheus_client import Counter

from aacn.mqtt import Message
from aacn.mqtt.wire import PREFIX

BURST, PER_SECOND = 100, 20
MAX_WAITING_A_VEHICLE = 2_000
MAX_WAITING_BYTES = 16 * 1024 * 1024
TICK_S = 0.1
_OVERHEAD_BYTES = 300

THROTTLED = Counter("aacn_throttled", "Messages beyond their vehicle's allowance.", ["fate"])
_DELAYED, _DROPPED = THROTTLED.labels("delayed"), THROTTLED.labels("dropped")


@dataclass(slots=True)
class _Account:
    spent: float = 0
    waiting: deque[Message] = field(default_factory=deque)


class Throttle:
    def __init__(self, admit: Callable[[Message], None]) -> None:
        self._admit = admit
        self._accounts: dict[str, _Account] = {}
        self._bytes = 0

    def offer(self, message: Message) -> None:
        vehicle_id = message.topic.removeprefix(PREFIX).partition("/")[0]
        account = self._accounts.get(vehicle_id) or self._accounts.setdefault(vehicle_id, _Account())
        if account.spent < BURST and not account.waiting:
            account.spent += 1
            self._admit(message)
            return
        # Left unacknowledged, it would use up the broker's window for everyone.
        message.ack()
        if len(account.waiting) >= MAX_WAITING_A_VEHICLE or self._bytes >= MAX_WAITING_BYTES:
            _DROPPED.inc()
        else:
            _DELAYED.inc()
            self._bytes += _size(message)
            account.waiting.append(Message(message.topic, message.payload, ack=lambda: None))

    def refill(self, elapsed_s: float) -> None:
        for vehicle_id, account in list(self._accounts.items()):
            account.spent = max(0, account.spent - PER_SECOND * elapsed_s)
            while account.waiting and account.spent + 1 <= BURST:
                account.spent += 1
                self._bytes -= _size(account.waiting[0])
                self._admit(account.waiting.popleft())
            if not account.spent:
                del self._accounts[vehicle_id]

    async def run(self) -> None:
        while True:
            before = time.monotonic()
            await asyncio.sleep(TICK_S)
            self.refill(time.monotonic() - before)


def _size(message: Message) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
