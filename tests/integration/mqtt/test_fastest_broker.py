"""The broker of a stack for which none was named."""

import subprocess
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from paho.mqtt import publish, subscribe

from aacn_cli.stack import mosquitto
from aacn_cli.stack.ports import Ports
from tests.e2e.rig.waiting import eventually


@pytest.fixture
def ports():
    with closing(Ports(free=True)) as held:
        yield held


@pytest.mark.skipif(not mosquitto.find_mosquitto(), reason="mosquitto is not installed")
def test_mosquitto_takes_what_amqtt_takes_and_keeps_nothing_on_disk(ports, tmp_path):
    program, url = mosquitto.fastest_broker(ports, tmp_path / "broker")
    ports.hand_over()
    assert program.command[0].endswith("mosquitto")
    where, long, log = {"hostname": "127.0.0.1", "port": urlsplit(url).port}, bytes(2 * 2**20), tmp_path / "log"
    with log.open("w") as errors, subprocess.Popen(program.command, stderr=errors) as broker:
        try:
            eventually(lambda: mosquitto._listens(["sleep", "9"], mosquitto.Address(*where.values())), "the broker")
            publish.single("kept", long, qos=1, retain=True, **where)
            assert subscribe.simple("kept", **where).payload == long
        finally:
            broker.terminate()
    assert [each.name for each in (tmp_path / "broker").iterdir()] == ["mosquitto.conf"]


@pytest.mark.parametrize("found", [None, "/bin/false", "/no/such/mosquitto"])
def test_amqtt_stands_in_for_a_mosquitto_that_is_absent_or_does_not_start(ports, tmp_path, monkeypatch, found):
    monkeypatch.setattr(mosquitto, "find_mosquitto", lambda: found)
    program, _ = mosquitto.fastest_broker(ports, tmp_path)
    assert any(word.endswith("mqtt_broker.py") for word in program.command)
