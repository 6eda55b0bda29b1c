"""`aacn backup` of a real stack, and `aacn restore` into a new one."""

import json
import shutil
import subprocess
from contextlib import ExitStack, closing, suppress

import pytest
import redis

from tests.e2e.crash_tests.test_crash_tests import PLAN, ask, record
from tests.e2e.rig.calls import crash_call, update
from tests.e2e.rig.desk import desk_of
from tests.e2e.rig.redis_server import RedisServer
from tests.e2e.rig.up import AACN, Up, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import DEADLINE_S, eventually
from tests.e2e.rig.webhook import Webhook
from tests.samples.live_trace import call_csv


def aacn(*words, status=0, stdin=""):
    done = subprocess.run(
        [*AACN, *words], input=stdin, capture_output=True, text=True, env=environment(), timeout=DEADLINE_S
    )
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def answers(store):
    with suppress(redis.ConnectionError):
        return store.ping()


def started(resources, folder, *flags):
    folder.mkdir(exist_ok=True)
    stack = Up(folder, flags, {"AACN_SCREENING_HOLD_S": "600"})
    resources.callback(stack.stop)
    stack.start()
    return stack


@pytest.fixture
def resources():
    with ExitStack() as held:
        yield held


def test_a_stack_carries_on_from_a_backup_in_another_server_and_tells_no_psap_unasked(tmp_path, resources):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    psap, file = resources.enter_context(closing(Webhook())), tmp_path / "monday.aacn"
    old = started(resources, tmp_path / "old", "--psap", psap.url)
    car = resources.enter_context(closing(Vehicle(old.endpoints["mqtt"])))
    (tmp_path / "fleet.csv").write_text(f"vehicle_id,make,imei\n{car.id},Volvo,356307042441013\n")
    aacn("vehicles", "import", tmp_path / "fleet.csv", "--data", old.data)
    aacn("users", "add", "night-desk", "--data", old.data, stdin="a long password\n")
    record(old, "sled-1", PLAN)
    crash_test = ask(old, "PUT", "/tests/sled-1/pretest", call_csv())[1]

    delivered, cancelled, undelivered, updated, on_log = (crash_call() for _ in range(5))
    held, direct = crash_call(trigger="TRIGGER_MANUAL", crash=None), crash_call(crash=None)
    car.store(delivered, cancelled, held)
    with desk_of(old) as desk:
        for call in (delivered, cancelled):
            desk.sees(psap.wait_for(call, severity="SEVERITY_HIGH")["incidentId"], lambda each: each.delivery.psap)
            car.wait_for(call, "DELIVERED")
        psap.status = 503
        desk.cancel(desk.finds(cancelled))
        car.store(undelivered, updated)
        car.store(direct, kind="direct/json")
        eventually(lambda: all(map(psap.has_refused, (cancelled, undelivered, updated, direct))), "refusals")
        ids = {"held": desk.finds(held).reported.incident_id}
    with old.suspended("tsp_operator"):
        car.store(on_log)
        saved = json.loads(aacn("backup", file, "--data", old.data, "--json"))
    assert (saved["incidents"], saved["vehicles"], saved["users"], saved["crash_tests"]) == (6, 1, 2, 1)
    assert file.stat().st_mode & 0o777 == 0o600

    # The old stack lives on for a while, and the PSAP gets revisions of which the backup knows nothing.
    psap.status = 200
    for sequence in (2, 3):
        car.store(update(delivered, sequence, 40 + sequence))
        car.wait_for(update(delivered, sequence, 0), "DELIVERED")
    named = {"cancelled": cancelled, "undelivered": undelivered, "updated": updated, "on_log": on_log, "direct": direct}
    ids |= {name: psap.wait_for(call)["incidentId"] for name, call in named.items()}
    highest = max(each["revision"] for each in psap.got(delivered))
    assert "another stack is using" in aacn("restore", file, "--data", old.data, status=2)
    old.stop()
    car.close()
    assert "there is data here already" in aacn("restore", file, "--data", old.data, status=2)

    server = resources.enter_context(closing(RedisServer(tmp_path)))
    store = resources.enter_context(redis.Redis.from_url(server.url, protocol=2))
    eventually(lambda: answers(store), "Redis")
    restore = ("restore", file, "--data", tmp_path / "new" / "data", "--redis", server.url)
    assert "stop the services" in aacn(*restore, status=2)
    store.connection_pool.disconnect()
    counts = json.loads(aacn(*restore, "--json"))
    assert (counts["incidents"], counts["awaiting_operator"]) == (7, 6)
    assert not store.keys("*:link:*")

    second = resources.enter_context(closing(Webhook()))
    new = started(resources, tmp_path / "new", "--psap", second.url, "--redis", server.url)
    car.connect(new.endpoints["mqtt"])
    car.receipts.clear()
    car.store(delivered, undelivered, on_log, marker := crash_call())
    car.store(direct, kind="direct/json")
    car.wait_for(marker, "DELIVERED")
    waiting = json.loads(aacn("restored", "--data", new.data, "--json"))["calls"]
    assert {each["incident_id"] for each in waiting} == set(ids.values())
    assert len(second.posts) == len(second.got(marker))
    assert record(new, "sled-1") == crash_test
    assert store.hget("vehicle_gateway:registry:imei", "356307042441013") == car.id.encode()
    assert "night-desk" in aacn("users", "list", "--data", new.data)

    car.store(update(delivered, 4, 44), update(updated, 2, 42))
    news = second.wait_for(delivered)
    assert (news["incidentId"], news["location"]["latitude"]) == (psap.got(delivered)[0]["incidentId"], 44)
    assert news["revision"] > highest
    assert second.wait_for(updated, incidentId=ids["updated"])["location"]["latitude"] == 42

    for name in ("cancelled", "on_log", "direct"):
        aacn("restored", "--send", ids[name], "--data", new.data)
    aacn("restored", "--close", ids["held"], "--data", new.data)
    assert second.wait_for(cancelled)["status"] == "STATUS_CANCELLED"
    assert second.wait_for(on_log, severity="SEVERITY_HIGH")["provider"] == news["provider"]
    assert second.wait_for(direct)["incidentId"] == ids["direct"]
    with desk_of(new) as desk:
        desk.close(desk.sees(ids["on_log"], lambda each: each.delivery.psap))
    waiting = json.loads(aacn("restored", "--data", new.data, "--json"))["calls"]
    assert [each["incident_id"] for each in waiting] == [ids["undelivered"]]
    assert not second.got(held) + second.got(undelivered)
