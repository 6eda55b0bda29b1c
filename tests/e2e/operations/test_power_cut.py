"""`aacn up` on the files that a power cut leaves."""

import os
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from aacn_cli.stack.mosquitto import find_mosquitto
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")

ZEROS = bytes(4096)
TORN_MULTI = b"*1\r\n$5\r\nMULTI\r\n*1\r\n$8\r\nFLUSHALL\r\n*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$90\r\nhalf"


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def store_undelivered(up, psap):
    psap.status, calls = 503, [crash_call() for _ in range(5)]
    with closing(Vehicle(up.endpoints["mqtt"])) as vehicle:
        vehicle.resend_until_stored(calls)
    return calls


def assert_delivered(psap, calls):
    psap.status = 200
    for call in calls:
        psap.wait_for(call, severity="SEVERITY_HIGH")
        psap.assert_one_incident_in_order(call)


def test_every_receipted_call_is_delivered_after_a_power_cut(start_own_stack, psap):
    up = start_own_stack("--mqtt", "mosquitto", "--psap", psap.url, AACN_RETENTION_DAYS="2")
    calls = store_undelivered(up, psap)
    up.kill_everything()
    [journal], snapshot = up.data.glob("valkey/*/*.incr.aof"), up.data / "mosquitto" / "mosquitto.db"
    append(journal, TORN_MULTI + ZEROS)
    damaged = journal.read_bytes()
    for name in (snapshot, "mosquitto/mosquitto.conf", "api_token", "endpoints.draft", "stack.lock"):
        (up.data / name).write_bytes(ZEROS)
    (old_copy := up.data / "valkey" / "damaged" / "old").parent.mkdir()
    old_copy.touch()
    os.utime(old_copy, (old_copy.stat().st_mtime - 3 * 86_400,) * 2)

    up.start()

    assert_delivered(psap, calls)
    eventually(lambda: f"Deleted {old_copy}" in up.errors(), "the old copy to go")
    copies = sorted(up.data.glob("*/damaged/*"))
    assert [copy.read_bytes() for copy in copies] == [ZEROS, damaged]
    for path in (*copies, f"{journal} ended in", f"{snapshot} is damaged", up.data / "api_token"):
        assert str(path) in up.errors()


def test_a_restart_mends_as_the_first_start_does_and_neither_cuts_the_middle(start_own_stack, psap):
    up = start_own_stack("--mqtt", "mosquitto", "--psap", psap.url)
    calls = store_undelivered(up, psap)
    [journal] = up.data.glob("valkey/*/*.incr.aof")

    def damage_and_kill(name, damage):
        pid = up.endpoints["pids"][name]
        with up.suspended(name):
            # It finishes the write that it is in before it stops.
            eventually(lambda: Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "T", f"{name} to stop")
            damage()
            up.kill(name)

    damage_and_kill("redis", lambda: append(journal, ZEROS))
    damage_and_kill("mqtt", lambda: (up.data / "mosquitto" / "mosquitto.db").write_bytes(ZEROS))
    eventually(lambda: up.errors().count("The file as it was") == 2, "both to be told")
    up.wait_until_ready()
    assert_delivered(psap, calls + store_undelivered(up, psap))

    def zero_the_start():
        with journal.open("r+b") as file:
            file.write(bytes(64))

    damage_and_kill("redis", zero_the_start)
    complaint = f"{journal} is damaged in the command at byte 0 "
    eventually(lambda: complaint in up.errors(), "the refusal")
    up.stop()
    before, command = journal.read_bytes(), [*AACN, "up", "--data", up.data, "--free-ports"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=environment())
    assert done.returncode != 0
    assert complaint in done.stderr
    assert "truncate -s 0" in done.stderr
    assert journal.read_bytes() == before
