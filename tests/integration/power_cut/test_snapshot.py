"""What becomes of a damaged mosquitto.db, judged by the real Mosquitto."""

import socket
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest
from paho.mqtt import client as paho
from paho.mqtt import publish

from aacn_cli.stack.mosquitto import find_mosquitto, mosquitto
from aacn_cli.stack.ports import Ports
from tests.e2e.rig.waiting import eventually

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")

DAMAGE = {
    "all zeros": lambda whole: bytes(len(whole)),
    "empty": lambda whole: b"",
    "torn in its header": lambda whole: whole[:17],
    "torn in a message": lambda whole: whole[: len(whole) // 2],
    "half zeros": lambda whole: whole[: len(whole) // 2].ljust(len(whole), b"\0"),
    "padded": lambda whole: whole + bytes(4096),
}


@contextmanager
def serving(folder):
    with closing(Ports(free=True)) as ports:
        program, url = mosquitto(ports, folder)
        ports.hand_over()
        with subprocess.Popen(program.command) as server:

            def listens():
                assert server.poll() is None
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0

            try:
                eventually(listens, "Mosquitto")
                yield urlsplit(url).port
            finally:
                server.terminate()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A snapshot with a session, and a message that waits for it."""
    folder, subscribed = tmp_path_factory.mktemp("mosquitto"), []
    with serving(folder) as port:
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "gateway", clean_session=False)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", port)
        client.subscribe("calls", qos=1)
        eventually(lambda: client.loop(0.05) == 0 and subscribed, "the subscription")
        client.disconnect()
        publish.single("calls", "a call " * 500, qos=1, hostname="127.0.0.1", port=port)
    return (folder / "mosquitto.db").read_bytes()


def test_a_whole_snapshot_is_left_alone(recover, folder, whole):
    (folder / "mosquitto.db").write_bytes(whole)
    assert b"a call" in whole
    assert recover("snapshot", find_mosquitto(), "-h").stderr == ""
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"mosquitto.db": whole}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_snapshot_is_set_aside_and_told(recover, folder, whole, damage):
    (snapshot := folder / "mosquitto.db").write_bytes(content := DAMAGE[damage](whole))
    said = recover("snapshot", find_mosquitto(), "-h").stderr
    [copy] = folder.glob("damaged/*")
    assert (copy.read_bytes(), snapshot.exists()) == (content, False)
    assert f"{snapshot} is damaged" in said
    assert str(copy) in said


def test_mosquitto_starts_wherever_its_snapshot_is_torn(folder, whole):
    for cut in range(len(whole) - 1, len(whole) - 150, -17):
        for content in (whole[:cut], whole[:cut].ljust(len(whole), b"\0")):
            (folder / "mosquitto.db").write_bytes(content)
            with serving(folder) as port:
                publish.single("calls", "another", qos=1, hostname="127.0.0.1", port=port)
    assert list(folder.glob("damaged/*"))


def test_a_snapshot_is_not_blamed_for_a_broker_that_fails_without_it(recover, folder, whole):
    (folder / "mosquitto.db").write_bytes(whole)
    assert recover("snapshot", "false").stderr == ""
    assert (folder / "mosquitto.db").read_bytes() == whole
