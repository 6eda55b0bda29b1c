"""Mosquitto's count of the messages that it acknowledged and then dropped."""

import re

from prometheus_client import Gauge

from aacn.mqtt import Message

DROPPED = Gauge("aacn_broker_dropped_messages", "Dropped by Mosquitto since it started, as last reported by it.")

_COUNT = re.compile(rb"\d{1,20}")
_by_broker: dict[int, int] = {}


def record_drops(message: Message, broker: int = 0) -> None:
    message.ack()
    if _COUNT.fullmatch(message.payload):
        _by_broker[broker] = int(message.payload)
        DROPPED.set(sum(_by_broker.values()))
