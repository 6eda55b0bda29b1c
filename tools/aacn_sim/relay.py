"""The yardstick: paho to broker to paho at QoS 1, with nothing in between. Each end is a process of its own."""

import multiprocessing
import os
import secrets
import socket
import threading
import time
from collections.abc import Sequence
from itertools import cycle
from multiprocessing.sharedctypes import Synchronized
from multiprocessing.synchronize import Event

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from aacn.errors import UnavailableError

WINDOW = 500
"""Messages that may be on their way. The broker acknowledges sooner than it delivers, and would drop the excess."""
WARM_UP_S = 0.5
START_WITHIN_S = 20


def relay_per_second(host: str, port: int, payloads: Sequence[bytes], duration_s: float) -> float:
    context, topic = multiprocessing.get_context("spawn"), f"aacn/bench/{secrets.token_hex(4)}"
    received, subscribed = context.Value("q", 0, lock=False), context.Event()
    ends = [
        context.Process(target=_receive, args=(host, port, topic, received, subscribed), daemon=True),
        context.Process(target=_send, args=(host, port, topic, received, subscribed, payloads), daemon=True),
    ]
    for end in ends:
        end.start()
    try:
        deadline = time.monotonic() + START_WITHIN_S
        while not received.value:
            if time.monotonic() > deadline:
                raise UnavailableError("the bare relay carried nothing")
            time.sleep(0.05)
        time.sleep(WARM_UP_S)
        before, start = received.value, time.monotonic()
        time.sleep(duration_s)
        return float(received.value - before) / (time.monotonic() - start)
    finally:
        for end in ends:
            end.kill()
            end.join()


def _connect(client: paho.Client, host: str, port: int) -> None:
    client.connect(host, port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
    client.loop_start()
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def _receive(host: str, port: int, topic: str, received: "Synchronized[int]", subscribed: Event) -> None:
    def count(*_: object) -> None:
        received.value += 1

    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic, qos=1)  # type: ignore[assignment]
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = count
    _connect(client, host, port)
    threading.Event().wait()


def _send(
    host: str, port: int, topic: str, received: "Synchronized[int]", subscribed: Event, payloads: Sequence[bytes]
) -> None:
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    _connect(client, host, port)
    subscribed.wait()
    for sent, payload in enumerate(cycle(payloads)):
        while sent - received.value >= WINDOW:
            time.sleep(0.001)
        client.publish(topic, payload, qos=1)
