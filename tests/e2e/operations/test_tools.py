"""status, rejected, canary and retention, on a running stack."""

import json
import re
import subprocess

import redis

from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, SERVICES, environment, get
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually


def aacn(stack, *arguments):
    command = [*AACN, *arguments, "--data", stack.data]
    return subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)


def test_status_shows_what_is_stuck_and_where(stack, vehicle, psap):
    well = aacn(stack, "status")
    assert well.returncode == 0
    assert all(re.search(rf"{service} +ready", well.stdout) for service in SERVICES)

    psap.status, call = 503, crash_call()
    vehicle.store(call)
    eventually(lambda: psap.has_refused(call), "the bridge to try")
    ill = json.loads(aacn(stack, "status", "--json").stdout)
    assert ill["undelivered_calls"] >= 1
    assert ill["oldest_undelivered_s"] > 0
    assert "crash.scored" in ill["services"][SERVICES.index("tsp_operator")]["lag"]

    mistaken = aacn(stack, "status", psap.url)
    assert (mistaken.returncode, "down" in mistaken.stdout) == (1, True)


def test_a_rejected_message_can_be_mended_and_resubmitted(stack, vehicle, psap, tmp_path):
    call, copy = crash_call(), tmp_path / "call.json"
    vehicle.publish(json.dumps(call)[:-1])
    eventually(lambda: vehicle.receipts, "the rejection")
    listed = [json.loads(line) for line in aacn(stack, "rejected", "--json").stdout.splitlines()]
    [mine] = [each for each in listed if vehicle.id in each["source"]]
    assert mine["cause"] == "unreadable"

    unmended = aacn(stack, "rejected", "--save", mine["id"], copy, "--resubmit", mine["id"])
    assert (unmended.returncode, "still no call" in unmended.stderr) == (2, True)
    copy.write_text(copy.read_text() + "}")
    mended = aacn(stack, "rejected", "--resubmit", mine["id"], "--payload", copy)
    assert psap.wait_for(call, severity="SEVERITY_HIGH")["incidentId"] in mended.stdout
    vehicle.wait_for(call, "DELIVERED")


def test_the_canary_ages_while_calls_do_not_get_through(stack, psap):
    variables = environment(AACN_MQTT_URL=stack.endpoints["mqtt"])
    with subprocess.Popen([*AACN, "canary", "--every", "0.5"], stderr=subprocess.PIPE, env=variables) as canary:
        try:
            admin = json.loads(canary.stderr.readline())["admin"]

            def gauge(name):
                return float(re.search(rf"^aacn_canary_{name}_seconds (.+)", get(f"{admin}/metrics")[1], re.M)[1])

            eventually(lambda: gauge("latency"), "a canary call to get through")
            psap.status = 503
            eventually(lambda: gauge("age") > 2, "the canary to age")
            psap.status = 200
            eventually(lambda: gauge("age") < 2, "the canary to recover")
        finally:
            canary.terminate()
            canary.communicate()
    assert canary.returncode == 0


def test_delivered_calls_leave_memory_and_disk_but_an_undelivered_one_stays(start_own_stack, psap):
    stack = start_own_stack("--psap", psap.url, AACN_RETENTION_DAYS=str(1 / 86_400))
    vehicle, delivered, stuck, garbage = Vehicle(stack.endpoints["mqtt"]), crash_call(), crash_call(), crash_call()
    vehicle.store(delivered)
    psap.wait_for(delivered)
    psap.status = 503
    vehicle.publish(json.dumps(garbage)[:-1])
    vehicle.store(stuck)
    vehicle.close()
    with redis.from_url(stack.endpoints["redis"]) as client:
        client.config_set("rdbcompression", "no")  # or the search below could miss what is there

    def on_disk():
        try:
            written = b"".join(path.read_bytes() for path in (stack.data / "valkey").rglob("*") if path.is_file())
        except FileNotFoundError:  # caught in a rewrite
            return None
        return [call["vehicle"]["model"].encode() in written for call in (delivered, garbage, stuck)]

    eventually(lambda: on_disk() == [False, False, True], "only the undelivered call to be left")
    psap.status = 200
    psap.wait_for(stuck, severity="SEVERITY_HIGH")
