"""Our packets against paho's."""

import socket
from contextlib import closing
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import client as paho

from aacn.mqtt import packets
from aacn.mqtt.paho_buffered import BufferedClient

topics = st.text(st.characters(codec="utf-8", exclude_characters="+#\0"), min_size=1, max_size=20)
payloads = st.one_of(st.binary(max_size=200), st.integers(16_370, 16_390).map(bytes))
messages = st.lists(st.tuples(topics, payloads), min_size=1, max_size=4)


def as_paho_sends(sent):
    client, written = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client._sock, client._packet_queue = object(), lambda _command, packet, *_: written.append(bytes(packet))
    for number, (topic, payload) in enumerate(sent, 1):
        client._send_publish(number, topic.encode(), payload, qos=1)
        client._send_puback(number)
    client._sock = None
    return b"".join(written)


@given(messages)
def test_we_write_what_paho_writes(sent):
    ours = b""
    for number, (topic, payload) in enumerate(sent, 1):
        ours += packets.publish(topic.encode(), payload, number) + packets.puback(number)
    assert ours == as_paho_sends(sent)


@given(messages, st.lists(st.integers(0, 400), max_size=8))
def test_we_read_what_paho_writes_wherever_it_is_cut(sent, cuts):
    stream, calls, confirmed = as_paho_sends(sent), [], []
    client = BufferedClient(paho.CallbackAPIVersion.VERSION2)
    client.on_call, client.on_confirmed = lambda *call: calls.append(call), confirmed.append
    client._sock, broker = socket.socketpair()
    with closing(client._sock), closing(broker):
        client._sock.setblocking(False)
        for begin, end in pairwise(sorted({*cuts, *range(0, len(stream), 9000), len(stream)})):
            broker.sendall(stream[begin:end])
            client.receive()
    assert calls == [(topic, payload, number) for number, (topic, payload) in enumerate(sent, 1)]
    assert confirmed == list(range(1, len(sent) + 1))


def test_nonsense_ends_the_connection():
    with pytest.raises(ConnectionError, match="impossible length"):
        packets.bounds(b"\x32\xff\xff\xff\xff\x01", 0)
    with pytest.raises(ConnectionError, match="cut short"):
        packets.read_publish(b"\x00\x09topic")
