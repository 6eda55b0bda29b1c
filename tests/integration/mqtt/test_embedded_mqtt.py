"""The faults of amqtt that the embedded broker mends. Packets are written by hand, to control their timing."""

import socket
import subprocess
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from aacn_cli.stack import brokers
from aacn_cli.stack.ports import Ports
from tests.e2e.rig.waiting import eventually

CONNACK, PUBLISH, PUBACK, SUBACK = 2, 3, 4, 9
DISCONNECT = b"\xe0\x00"


def text(value):
    return len(value).to_bytes(2) + value.encode()


def packet(first_byte, body):
    return bytes([first_byte, len(body)]) + body


def publish(topic, number):
    return packet(0x32, text(topic) + number.to_bytes(2) + bytes([number]))


class Client:
    def __init__(self, address, name):
        self.socket = socket.create_connection(address, timeout=10)
        self.send = self.socket.sendall
        # A persistent session with no keep-alive, so that amqtt reads a burst faster than it passes it on.
        self.send(packet(0x10, text("MQTT") + b"\x04\x00\x00\x00" + text(name)))
        self.expect(CONNACK)

    def read(self):
        first_byte, length = self.socket.recv(2, socket.MSG_WAITALL)
        return first_byte >> 4, self.socket.recv(length, socket.MSG_WAITALL)

    def expect(self, kind):
        got, body = self.read()
        assert got == kind
        return body

    def subscribe(self, topic):
        self.send(packet(0x82, b"\x00\x01" + text(topic) + b"\x01"))
        self.expect(SUBACK)

    def leave(self):
        self.send(DISCONNECT)
        while self.socket.recv(4096):
            pass


@pytest.fixture(scope="module")
def connect():
    with closing(Ports(free=True)) as ports, ExitStack() as resources:
        program, url = brokers.amqtt(ports)
        ports.hand_over()
        resources.callback(resources.enter_context(subprocess.Popen(program.command)).kill)
        address = urlsplit(url).hostname, urlsplit(url).port

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(address) == 0

        def new_client(name):
            client = Client(address, name)
            resources.callback(client.socket.close)
            return client

        eventually(listening, "the broker")
        yield new_client


def test_a_persistent_session_gets_what_came_while_it_was_away_and_is_served_before_it_acknowledges(connect):
    gateway, car = connect("away"), connect("car-1")
    gateway.subscribe("away")
    gateway.leave()
    car.send(publish("away", 7))
    car.expect(PUBACK)
    car.leave()

    gateway = connect("away")
    assert gateway.expect(PUBLISH)[-1] == 7
    gateway.socket.settimeout(4)  # After 5 s amqtt stops waiting for the acknowledgement.
    gateway.subscribe("away")


def test_a_connection_that_takes_over_a_session_gets_its_messages(connect):
    connect("twice").subscribe("twice")
    successor = connect("twice")
    connect("car-2").send(publish("twice", 8))
    assert successor.expect(PUBLISH)[-1] == 8


def test_what_a_client_publishes_just_before_it_leaves_is_passed_on(connect):
    gateway = connect("listener")
    gateway.subscribe("burst")
    connect("car-3").send(b"".join(publish("burst", number) for number in range(1, 51)) + DISCONNECT)
    assert [gateway.expect(PUBLISH)[-1] for _ in range(50)] == list(range(1, 51))
