"""No client of the embedded broker is left waiting, whatever it speaks."""

import shutil
import socket
import ssl
import subprocess
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from paho.mqtt import client as paho

from aacn_cli.stack import brokers
from aacn_cli.stack.ports import Ports
from tests.e2e.rig.waiting import eventually


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    log = tmp_path_factory.mktemp("broker") / "log"
    with closing(Ports(free=True)) as ports, log.open("w") as errors:
        program, url = brokers.amqtt(ports)
        ports.hand_over()
        address = urlsplit(url).hostname, urlsplit(url).port

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(address) == 0

        with subprocess.Popen(program.command, stderr=errors) as process:
            try:
                eventually(listening, "the broker")
                yield SimpleNamespace(address=address, log=log.read_text)
            finally:
                process.kill()
    assert "Traceback" not in log.read_text()


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="needs mosquitto_pub")
@pytest.mark.parametrize("version", ["31", "311", "5"])
def test_mosquitto_pub_is_taken_or_told_why_not(broker, version):
    host, port = broker.address
    command = ["mosquitto_pub", "-h", host, "-p", str(port), "-V", version, "-q", "1", "-t", "a", "-m", "b"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert (done.returncode != 0) == ("unsupported protocol version" in done.stderr.lower()) == (version == "5")


def test_paho_gets_mqtt_5s_own_reason_code_and_the_log_has_the_remedy(broker):
    client, codes = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5), []
    client.on_connect = lambda _client, _data, _flags, code, _properties: codes.append(code.value)
    client.connect(*broker.address)
    eventually(lambda: (client.loop(0.1), codes)[1], "a CONNACK")
    assert codes == [0x84]
    assert "aacn up --mqtt mosquitto" in next(line for line in broker.log().splitlines() if "MQTT 5" in line)


def test_a_message_goes_there_and_back_in_mqtt_3_1(broker):
    client, got = paho.Client(paho.CallbackAPIVersion.VERSION2, "x" * 200, protocol=paho.MQTTv31), []
    client.on_connect = lambda *_: client.subscribe("old", 1)
    client.on_subscribe = lambda *_: client.publish("old", b"call", 1)
    client.on_message = lambda _client, _data, message: got.append(message.payload)
    client.connect(*broker.address)
    assert eventually(lambda: (client.loop(0.1), got)[1], "the message") == [b"call"]
    client.disconnect()


def test_tls_gets_an_alert(broker):
    with socket.create_connection(broker.address, timeout=30) as plain, pytest.raises(ssl.SSLError, match="ALERT"):
        ssl.create_default_context().wrap_socket(plain, server_hostname="localhost")
    assert "the client speaks TLS" in broker.log()


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"GET /mqtt HTTP/1.1\r\n\r\n", b"HTTP/1.1 400"),
        (b"\x10\x07\x00\x04MQTT\x09", b"\x20\x02\x00\x01"),
        (b"\x10\x07\x00\x04MQTT\x04", b""),
        (b"\x10\xff\xff\xff\x7f", b""),
        (b"\xc0", b""),
    ],
)
def test_anything_else_is_answered_and_hung_up_on(broker, sent, answer):
    with socket.create_connection(broker.address, timeout=30) as client, client.makefile("rb") as answers:
        client.sendall(sent)
        assert answers.read()[:12] == answer
