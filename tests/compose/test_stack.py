import json
import re
import sys
from pathlib import Path

import pytest

from aacn_sim.psap.server import PAGE_CALLS
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.waiting import eventually
from tests.samples.live_trace import call_csv

# The first test also builds the images.
pytestmark = pytest.mark.timeout(900)

GET = "import sys, urllib.request as r; print(r.build_opener(r.ProxyHandler({})).open(sys.argv[1]).read().decode())"
# The ports are in the engine's network namespace, so the client is a program that is run there.
CRASH_TEST = """
import json, sys, urllib.request as r
console, link, trace = sys.argv[1:]
browser, headers = r.build_opener(r.ProxyHandler({}), r.HTTPCookieProcessor()), {"Content-Type": "application/json"}
def ask(method, path, body=None):
    return browser.open(r.Request(console + path, body and body.encode(), headers, method=method)).read().decode()
ask("POST", "/login", json.dumps({"link": link}))
headers["X-CSRF-Token"] = json.loads(ask("GET", "/api/me"))["csrf"]
ask("PUT", "/api/rf_monitor/tests/T1", json.dumps({"vehicle_id": "car-0"}))
report = json.loads(ask("PUT", "/api/rf_monitor/tests/T1/trace?trigger_at=20", trace))
assert "has no automatic call" in report["received_from"], report
print(ask("GET", "/api/rf_monitor/tests/T1/report.html"))
"""


def containers(stack):
    label = f"label=com.docker.compose.project={stack.variables['COMPOSE_PROJECT_NAME']}"
    found = json.loads(stack.run("docker", "inspect", *stack.run("docker", "ps", "-aq", "--filter", label).split()))
    return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}


def inside(stack, service, *command):
    return stack.attempt("docker", "exec", containers(stack)[service]["Id"], *command)


def notifications(stack):
    """All but the canary's."""
    url, found, after = f"http://127.0.0.1:{stack.variables['AACN_PSAP_PORT']}/calls", [], 0
    while True:
        calls = json.loads(stack.run(sys.executable, "-c", GET, f"{url}?after={after}"))["calls"]
        found += [call["notification"] for call in calls]
        if len(calls) < PAGE_CALLS:
            return [each for each in found if each.get("vehicle", {}).get("model") != "canary"]
        after = calls[-1]["number"]


@pytest.fixture(scope="module", autouse=True)
def _healthy(stack):
    def states():
        return {each["State"]["Health"]["Status"] for each in containers(stack).values()}

    eventually(lambda: states() == {"healthy"}, "every container to be healthy", 180)


@pytest.fixture(scope="module")
def printed(stack):
    """What `up` prints when it is run again, which must restart nothing."""

    def starts():
        return {service: each["State"]["StartedAt"] for service, each in containers(stack).items()}

    before, text = starts(), stack.run("deploy/stack.sh", "up", timeout_s=300)
    assert starts() == before
    return text


def test_a_crash_published_over_tls_reaches_the_psap(stack):
    secrets, call = Path(stack.variables["AACN_SECRETS"]), crash_call()
    stack.run(stack.variables["AACN"], "certs", "issue", "--dir", secrets, "car-7")
    device = secrets / "devices" / "car-7"

    stack.run(
        *("mosquitto_pub", "-h", "127.0.0.1", "-p", stack.variables["AACN_MQTT_PORT"], "-q", "1"),
        *("--cafile", device / "ca.pem", "--cert", device / "cert.pem", "--key", device / "key.pem"),
        *("-t", "aacn/v1/vehicles/car-7/crash/json", "-m", json.dumps(call)),
    )

    def scored():
        mine = [each for each in notifications(stack) if each.get("vehicle") == call["vehicle"]]
        return [each for each in mine if each["severity"] == "SEVERITY_HIGH"]

    assert eventually(scored, "the call")[0]["location"] == call["location"]


def test_a_new_password_is_in_force_after_a_reload(stack):
    secrets = Path(stack.variables["AACN_SECRETS"])
    given = json.loads(stack.run(stack.variables["AACN"], "certs", "password", "--dir", secrets, "--json", "tracker"))
    publish = [
        *("mosquitto_pub", "-h", "127.0.0.1", "-p", stack.variables["AACN_MQTT_PASSWORD_PORT"], "-q", "1"),
        *("--cafile", given["ca"], "-u", "tracker", "-P", given["password"], "-t", "unused", "-n"),
    ]
    assert stack.attempt(*publish).returncode != 0
    stack.run("deploy/stack.sh", "reload")
    eventually(lambda: stack.attempt(*publish).returncode == 0, "the password to be accepted")


def test_the_canary_gets_through(stack):
    def latency_s():
        metrics = inside(stack, "canary", "python", "-c", GET, "http://127.0.0.1:9000/metrics").stdout
        return float(metrics.partition("\naacn_canary_latency_seconds ")[2].split()[0])

    eventually(lambda: latency_s() > 0, "a canary call")


def test_only_device_ports_and_pages_are_published_and_only_on_loopback(stack):
    published = {
        (service, port, binding["HostIp"])
        for service, container in containers(stack).items()
        for port, bindings in container["NetworkSettings"]["Ports"].items()
        for binding in bindings or ()
    }
    assert published == {
        ("mosquitto", "8883/tcp", "127.0.0.1"),
        ("mosquitto", "8884/tcp", "127.0.0.1"),
        ("vehicle_gateway", "5027/tcp", "127.0.0.1"),
        ("vehicle_gateway", "5004/tcp", "127.0.0.1"),
        ("vehicle_gateway", "8443/tcp", "127.0.0.1"),
        ("vehicle_gateway", "8091/tcp", "127.0.0.1"),
        ("vehicle_gateway", f"{stack.variables['AACN_VEHICLE_SIP_PORT']}/tcp", "127.0.0.1"),
        *(("voice_exchange", f"{port}/udp", "127.0.0.1") for port in range(20000, 20060)),
        ("tsp_operator", "8080/tcp", "127.0.0.1"),
        ("rf_monitor", "8070/tcp", "127.0.0.1"),
        ("psap", "9100/tcp", "127.0.0.1"),
    }


def test_no_container_runs_as_root_or_has_a_capability(stack):
    for service, container in containers(stack).items():
        lines = stack.run("docker", "exec", container["Id"], "cat", "/proc/1/status").splitlines()
        status = {name: values for name, *values in map(str.split, lines)}
        assert "0" not in status["Uid:"] + status["Gid:"] + status["Groups:"], service
        assert int(status["CapBnd:"][0], 16) == 0, service


def test_redis_wants_its_password_and_syncs_every_write(stack):
    ask = "redis-cli config get appendfsync"
    assert "NOAUTH" in inside(stack, "redis", "sh", "-c", ask).stdout
    assert (
        "always" in inside(stack, "redis", "sh", "-c", f"REDISCLI_AUTH=$(cat /run/secrets/aacn/password) {ask}").stdout
    )


def test_mosquitto_can_write_its_volume(stack):
    assert inside(stack, "mosquitto", "test", "-w", "/var/lib/mosquitto").returncode == 0


def test_the_printed_link_signs_in_to_a_console_that_reaches_rf_monitor(stack, printed):
    console, link = re.search(r"(http://\S+)/login#link=(\S+)", printed).groups()
    assert "<svg" in stack.run(sys.executable, "-c", CRASH_TEST, console, link, call_csv().decode())


def test_a_fleet_with_a_certificate_for_each_vehicle_loses_nothing(stack):
    where = [
        "--mqtt",
        f"mqtts://127.0.0.1:{stack.variables['AACN_MQTT_PORT']}",
        "--certs",
        stack.variables["AACN_SECRETS"],
    ]
    load = ["--vehicles", 20, "--rate", 10, "--duration", 2, "--storm"]
    figures = json.loads(stack.run(stack.variables["AACN"], "fleet", *where, *load, "--json"))
    assert (figures["delivered"], figures["lost"]) == (20, 0)


def test_the_pytest_fixtures_attach(stack):
    attach = f"--aacn-attach=compose:{stack.variables['COMPOSE_PROJECT_NAME']}"
    command = (sys.executable, "-m", "pytest", "-p", "no:cacheprovider", attach, "examples/test_your_own_device.py")
    assert "3 passed" in stack.run(*command, timeout_s=300)


def test_status_shows_every_service(stack):
    report = json.loads(stack.run("deploy/stack.sh", "status", "--json"))
    services = [each for each in containers(stack).values() if "aacn.admin_port" in each["Config"]["Labels"]]
    assert [each["state"] for each in report["services"]] == ["ready"] * len(services)
    assert report["canary_age_s"] is not None


def test_up_prints_a_command_that_works(stack, printed):
    known = {each["incidentId"] for each in notifications(stack)}
    assert f"http://127.0.0.1:{stack.variables['AACN_PSAP_PORT']}/calls" in printed
    stack.run("bash", "-c", printed.splitlines()[-1])
    eventually(lambda: {each["incidentId"] for each in notifications(stack)} - known, "the printed call")


def test_every_receipted_call_is_delivered_after_a_power_cut(stack):
    """It comes late, since it restarts the containers."""
    found, calls = containers(stack), [crash_call() for _ in range(3)]
    device = Path(stack.variables["AACN_SECRETS"]) / "devices" / "my-car"

    def on_files_of(service, script):
        container = found[service]
        options = ["--rm", "--network=none", "--entrypoint=sh", f"--user={container['Config']['User']}"]
        return stack.run(
            "docker", "run", *options, "--volumes-from", container["Id"], container["Image"], "-ec", script
        )

    def receipt(call):
        return stack.attempt(
            *("mosquitto_rr", "-h", "127.0.0.1", "-p", stack.variables["AACN_MQTT_PORT"], "-q", "1", "-W", "5"),
            *("--cafile", device / "ca.pem", "--cert", device / "cert.pem", "--key", device / "key.pem"),
            *("-t", "aacn/v1/vehicles/my-car/crash/json", "-e", "aacn/v1/vehicles/my-car/receipt/json"),
            *("-m", json.dumps(call)),
        ).stdout

    def in_the_journal(call):
        return inside(stack, "redis", "grep", "-rq", call["vehicle"]["model"], "/data/appendonlydir").returncode == 0

    stack.run("docker", "kill", found["psap"]["Id"])
    for call in calls:
        eventually(lambda call=call: call["eventId"] in (got := receipt(call)) and "STORED" in got, "the receipt")
        eventually(lambda call=call: in_the_journal(call), "the call to be in Redis")
    stack.run("docker", "kill", *(each["Id"] for name, each in found.items() if name != "psap"))
    on_files_of("redis", "for f in /data/*/*.incr.aof; do head -c 4096 /dev/zero >>$f; done")
    on_files_of("mosquitto", "head -c 4096 /dev/zero >/var/lib/mosquitto/mosquitto.db")
    on_files_of("mosquitto", "cd /var/lib/mosquitto; mkdir damaged; touch -t 200001010000 damaged/old")

    done = stack.attempt("deploy/stack.sh", "up", timeout_s=400)

    assert done.returncode == 0, done.stderr
    assert "Deleted /var/lib/mosquitto/damaged/old" in done.stderr
    for service, copy in (("redis", r"/data/damaged/\S+Z"), ("mosquitto", r"/var/lib/mosquitto/damaged/\S+Z")):
        assert inside(stack, service, "test", "-s", re.search(copy, done.stderr)[0]).returncode == 0
    for call in calls:

        def incidents(call=call):
            return {each["incidentId"] for each in notifications(stack) if each.get("vehicle") == call["vehicle"]}

        assert len(eventually(incidents, "the call", 120)) == 1


@pytest.mark.alone
def test_one_machine_becomes_three_with_its_data_and_then_outlives_the_first(stack):
    """It comes last, since it changes the stack."""
    device, call = Path(stack.variables["AACN_SECRETS"]) / "devices" / "my-car", crash_call()

    def delivered(broker, sequence, **changes):
        def arrived():
            stack.attempt(
                *("mosquitto_rr", "-h", "127.0.0.1", "-p", stack.variables[f"AACN_MQTT_PORT{broker}"], "-W", "5"),
                *("--cafile", device / "ca.pem", "--cert", device / "cert.pem", "--key", device / "key.pem"),
                *("-t", "aacn/v1/vehicles/my-car/crash/json", "-e", "aacn/v1/vehicles/my-car/receipt/json"),
                *("-q", "1", "-m", json.dumps(call | {"sequence": sequence, "vehicle": vehicle})),
            )
            return [each for each in notifications(stack) if each.get("vehicle") == vehicle]

        vehicle = call["vehicle"] | changes
        return eventually(arrived, f"update {sequence}", 180)[-1]

    def role(node):
        return inside(stack, node, "aacn", "node", "--check").stdout

    first = delivered("", 1)
    stack.variables["WITH"] = "ha"
    stack.run("deploy/stack.sh", "up", timeout_s=600)
    for node in ("redis", "redis-2", "redis-3"):
        eventually(lambda node=node: role(node), f"{node} to catch up")
    forgetful = stack.attempt("env", "WITH=", "deploy/stack.sh", "up", timeout_s=300)
    assert (forgetful.returncode, "three machines" in forgetful.stderr) == (2, True)
    second = delivered("_2", 2, color="green")

    assert "kafka_too_few_replicas" not in stack.run("deploy/stack.sh", "logs", "tsp_operator-2")

    found = containers(stack)
    machine = ("redis", "kafka", "mosquitto", "vehicle_gateway", "scorer", "tsp_operator", "psap_bridge")
    stack.run("docker", "rm", "--force", *(found[name]["Id"] for name in machine))
    stack.run("docker", "volume", "rm", f"{stack.variables['COMPOSE_PROJECT_NAME']}_redis")
    third = delivered("_3", 3, color="orange")

    assert first["incidentId"] == second["incidentId"] == third["incidentId"]
    assert first["revision"] < second["revision"] < third["revision"]
