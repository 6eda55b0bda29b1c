"""Vehicles that only stay connected, for benchmarks/connections.py: each is a socket and a few numbers.

One dials, says CONNECT, subscribes to its receipts and pings, as a real unit does. It dials again after the same
backoff as the project's own client.
"""

import heapq
import os
import resource
import select
import socket
import ssl
import struct
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from aacn.mqtt import Broker
from aacn.mqtt.client import HANDSHAKE_TIMEOUT_S, RECONNECT
from aacn.mqtt.wire import VehicleTopic
from aacn_sim.fleet.run import spawned
from aacn_sim.fleet.worker import CONNECTING_AT_ONCE, KEEPALIVE_S, REPORT_EVERY_S

IP_BIND_ADDRESS_NO_PORT = 24
"""Linux then picks the port at connect(), and may use the same one towards each broker."""
WELCOME = bytes.fromhex("20020000 9003000101")
"""CONNACK, and SUBACK with QoS 1."""
PINGREQ = bytes.fromhex("c000")
TIMERS_A_TURN = 500


@dataclass
class Report:
    connected: int = 0
    storms: int = 0
    failures: Counter[str] = field(default_factory=Counter)


@dataclass(slots=True)
class _Vehicle:
    name: str
    broker: Broker
    sock: socket.socket | None = None
    heard: bytes | None = None
    """None until it has said CONNECT."""
    failures: int = 0
    due_s: float = 0


def idle_vehicles(
    names: list[str], broker_for: Callable[[str], Broker], source: str
) -> AbstractContextManager[Connection]:
    """A process that says None when it is ready to dial and is told "dial". It then says Reports, and obeys "storm"."""
    return spawned(_work, names, broker_for, source)


def _work(names: list[str], broker_for: Callable[[str], Broker], source: str, pipe: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    vehicles = [_Vehicle(name, broker_for(name)) for name in names]
    pipe.send(None)
    pipe.recv()
    _CarPark(vehicles, source).run(pipe)


class _CarPark:
    def __init__(self, vehicles: list[_Vehicle], source: str) -> None:
        self._vehicles = vehicles
        self._source = source
        self._epoll = select.epoll()
        self._by_fd: dict[int, int] = {}
        self._timers: list[tuple[float, int]] = []
        self._report = Report()

    def run(self, pipe: Connection) -> None:
        self._epoll.register(pipe.fileno(), select.EPOLLIN)
        begun, report_at = 0, 0.0
        while True:
            # The first time they come a few at once. In a storm nobody waits for another.
            while begun < min(len(self._vehicles), self._report.connected + CONNECTING_AT_ONCE):
                self._dial(begun)
                begun += 1
            for fd, _ in self._epoll.poll(0 if self._run_timers() else 0.05):
                if fd == pipe.fileno():
                    pipe.recv()
                    self._storm()
                elif fd in self._by_fd:
                    self._serve(self._by_fd[fd])
            if time.monotonic() > report_at:
                pipe.send(self._report)
                report_at = time.monotonic() + REPORT_EVERY_S

    def _storm(self) -> None:
        self._report.storms += 1
        for number in range(len(self._vehicles)):
            self._hang_up(number)

    def _run_timers(self) -> bool:
        """True if more are due."""
        for _ in range(TIMERS_A_TURN):
            if not self._timers or self._timers[0][0] > time.monotonic():
                return False
            due_s, number = heapq.heappop(self._timers)
            if (vehicle := self._vehicles[number]).due_s != due_s:
                continue
            if vehicle.sock is None:
                self._dial(number)
            elif vehicle.heard != WELCOME:
                self._hang_up(number, "no answer in time")
            else:
                self._wake_in(number, KEEPALIVE_S)
                try:
                    vehicle.sock.send(PINGREQ)
                except OSError as error:
                    self._hang_up(number, type(error).__name__)
        return True

    def _dial(self, number: int) -> None:
        vehicle = self._vehicles[number]
        sock = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        sock.setsockopt(socket.IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        sock.bind((self._source, 0))
        sock.connect_ex((vehicle.broker.host, vehicle.broker.port))
        vehicle.sock, vehicle.heard, self._by_fd[sock.fileno()] = sock, None, number
        self._epoll.register(sock, select.EPOLLOUT)
        self._wake_in(number, HANDSHAKE_TIMEOUT_S)

    def _serve(self, number: int) -> None:
        vehicle = self._vehicles[number]
        try:
            if vehicle.heard is None:
                self._greet(vehicle)
            elif not (data := vehicle.sock.recv(4096)):
                self._hang_up(number, "closed by the broker")
            elif vehicle.heard != WELCOME:
                vehicle.heard += data
                if vehicle.heard == WELCOME:
                    self._report.connected += 1
                    vehicle.failures = 0
                    self._wake_in(number, KEEPALIVE_S)
                elif not WELCOME.startswith(vehicle.heard):
                    self._hang_up(number, "refused")
        except (ssl.SSLWantReadError, BlockingIOError):
            pass
        except OSError as error:
            self._hang_up(number, type(error).__name__)

    def _greet(self, vehicle: _Vehicle) -> None:
        if code := vehicle.sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        self._epoll.modify(vehicle.sock, select.EPOLLIN)
        if tls := vehicle.broker.tls:
            if not isinstance(vehicle.sock, ssl.SSLSocket):
                vehicle.sock.getpeername()  # a socket that fails to be wrapped is gone, with its number
                vehicle.sock = tls.wrap_socket(
                    vehicle.sock, server_hostname=vehicle.broker.host, do_handshake_on_connect=False
                )
            vehicle.sock.do_handshake()
        connect = _packet(0x10, _text("MQTT") + struct.pack("!BBH", 4, 2, KEEPALIVE_S) + _text(vehicle.name))
        subscribe = _packet(0x82, b"\0\1" + _text(str(VehicleTopic(vehicle.name, "receipt"))) + b"\1")
        vehicle.sock.send(connect + subscribe)
        vehicle.heard = b""

    def _hang_up(self, number: int, failure: str = "") -> None:
        vehicle = self._vehicles[number]
        if vehicle.sock:
            self._by_fd.pop(vehicle.sock.fileno(), None)
            vehicle.sock.close()
        self._report.connected -= vehicle.heard == WELCOME
        if failure:
            self._report.failures[failure] += 1
        vehicle.sock, vehicle.heard, vehicle.failures = None, None, vehicle.failures + 1
        self._wake_in(number, RECONNECT.delay_s(vehicle.failures))

    def _wake_in(self, number: int, delay_s: float) -> None:
        self._vehicles[number].due_s = due_s = time.monotonic() + delay_s
        heapq.heappush(self._timers, (due_s, number))


def _packet(kind: int, body: bytes) -> bytes:
    """Of under 128 bytes, whose length takes one."""
    return bytes([kind, len(body)]) + body


def _text(text: str) -> bytes:
    return struct.pack("!H", len(text)) + text.encode()
