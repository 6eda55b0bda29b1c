"""Backups of a real Valkey, restored into another of its databases or into a new folder."""

import asyncio
import time
import uuid
from functools import partial

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import InputError, InputNotice, RefusedError, UnavailableError
from aacn.log import Record, Topic, open_log
from aacn.runtime.settings import Settings
from aacn.store.redis_client import connect
from aacn_cli.commands.backup import loading, target
from aacn_cli.commands.backup.checking import checked
from aacn_cli.commands.backup.old_calls import OldCalls
from aacn_cli.commands.backup.saving import save
from psap_bridge import delivery
from psap_bridge.outbox import ANNOUNCE, SEND, outbox_store
from tsp_operator import actions
from tsp_operator.console.accounts import Accounts
from tsp_operator.console.views import delivery_state
from tsp_operator.incidents import DUE, QUEUE, incident_store
from tsp_operator.lifecycle import Lifecycle, as_submission, awaits_forwarding
from vehicle_gateway.records import incident_key
from vehicle_gateway.registry.store import Registry

life = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2)


def reported(name):
    return v1.ReportedCrash(incident_id=name, received_at=stamp(time.time()), report=v1.CrashReport(sequence=1))


def open_call(name, incident):
    life.on_score(incident, v1.ScoredCrash(reported=reported(name), score=v1.Score(severity=v1.SEVERITY_HIGH)))


async def call(redis, names, *, delivered=False, retention_s=1000):
    """The operator service has not yet heard what the bridge did."""

    def send(submission, entry):
        delivery.submit(entry, submission, now := time.time())
        delivery.claim(entry, "lease", now)
        if delivered:
            delivery.settle(entry, "lease", entry.submission, delivery.Outcome(v1.DELIVERY_STATE_DELIVERED), now)
            entry.ClearField("unannounced")

    incidents = await incident_store(redis, retention_s).update((each, partial(open_call, each)) for each in names)
    await outbox_store(redis, retention_s).update(
        (each, partial(send, as_submission(incidents[each]))) for each in names
    )


@pytest.fixture
async def source(redis, redis_url, tmp_path):
    await incident_key(redis)
    (tmp_path / "old").mkdir()
    return Settings(redis_url=redis_url, rf_data=tmp_path / "old")


@pytest.fixture
def empty(redis_url, tmp_path):
    return Settings(redis_url=f"{redis_url}/1", rf_data=tmp_path / "new")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "backup.aacn"


async def restore(file, settings):
    with checked(file) as backup:
        return await loading.load(backup, settings)


async def test_keys_that_no_release_has_yet_come_back_with_their_expiry(redis, source, empty, file):
    await redis.set("scorer:note", b"\xff\x00", ex=500)
    await redis.hset("psap_bridge:seen", mapping=dict.fromkeys(range(1000), "x"))
    await redis.zadd("scorer:order", {"a": 0.1, "b": float("inf"), "c": -1e10 - 0.25})
    await redis.sadd("scorer:members", "a", "b")
    await redis.expire("scorer:members", 700)
    await redis.set("shop:basket", "x")
    await call(redis, ["done"], delivered=True)
    with pytest.warns(InputNotice, match="no service of aacn"):
        await save(file, source)
    assert (await restore(file, empty))["awaiting_operator"] == 0
    async with connect(empty.redis_url) as copy:
        for key in ("scorer:note", "scorer:members", "scorer:order", "psap_bridge:record:done"):
            assert await copy.pexpiretime(key) == await redis.pexpiretime(key)
        assert await copy.get("scorer:note") == b"\xff\x00"
        assert await copy.hlen("psap_bridge:seen") == 1000
        assert await copy.zrange("scorer:order", 0, -1, withscores=True) == [
            (b"c", -1e10 - 0.25),
            (b"a", 0.1),
            (b"b", float("inf")),
        ]
        assert not await copy.exists("shop:basket")


async def test_calls_that_move_during_the_backup_are_all_there_and_none_is_due(redis, source, empty, file):
    names = [f"call-{number}" for number in range(600)]
    async with open_log(source) as log:
        await log.append(Topic.REPORTED, [Record(each, reported(each).SerializeToString()) for each in names])

    async def work():
        for start in range(0, len(names), 20):
            await call(redis, names[start : start + 20])
            await redis.xtrim("log:crash.reported", len(names) - start - 20, approximate=False)

    await asyncio.gather(work(), save(file, source))
    assert (await restore(file, empty))["awaiting_operator"] == len(names)
    async with connect(empty.redis_url) as copy:
        incidents, outbox = incident_store(copy, 1), outbox_store(copy, 1)
        assert [await incidents.count(DUE), await outbox.count(SEND), await outbox.count(ANNOUNCE)] == [0, 0, 0]
        assert await incidents.count(QUEUE) == len(names)
        assert {delivery_state(each) for each in (await incidents.get_many(names)).values()} == {"restored"}


async def test_calls_that_wait_on_kafka_come_before_an_operator(source, empty, file, kafka_url):
    source = source.model_copy(update={"log_url": f"{kafka_url}/{uuid.uuid4().hex}"})
    async with open_log(source) as log:
        calls = [Record(each, reported(each).SerializeToString()) for each in "abc"]
        await log.append(Topic.REPORTED, [*calls, Record("d", b"\xff")])
    await save(file, source)
    assert (await restore(file, empty))["awaiting_operator"] == 3
    async with open_log(empty) as log:
        (parked,) = await log.newest(Topic.PARKED, 10)
    assert v1.RejectedMessage.FromString(parked.value).payload == b"\xff"


async def test_an_interrupted_restore_is_repeated_and_undoes_nothing(redis, source, empty, file, monkeypatch):
    await call(redis, [f"call-{number}" for number in range(500)])
    await save(file, source)
    await save(other := file.with_name("other"), source)
    batches = loading._batches

    def interrupted(entries):
        yield next(batches(entries))
        raise UnavailableError("the link is down")

    with monkeypatch.context() as patch:
        patch.setattr(loading, "_batches", interrupted)
        with pytest.raises(UnavailableError):
            await restore(file, empty)
    async with connect(empty.redis_url) as copy:
        incidents = incident_store(copy, 1000)
        ((first, _),) = await incidents.first(QUEUE, 1)
        await incidents.update([(first, partial(actions.close, act=actions.Act(v1.Action(), life, time.time())))])
    with pytest.raises(RefusedError, match="another backup is unfinished"):
        await restore(other, empty)
    counts = await restore(file, empty)
    assert (counts["incidents"], counts["awaiting_operator"]) == (500, 499)
    with pytest.raises(RefusedError, match="data here already"):
        await restore(file, empty)


async def test_the_folder_of_a_stack_that_has_only_started_counts_as_empty(redis, source, file, tmp_path):
    await call(redis, ["a"])
    await save(file, source)
    folder = partial(target.embedded, tmp_path / "data", Settings(), None, None)
    async with folder() as settings, connect(settings.redis_url) as fresh, open_log(settings) as log:
        await incident_key(fresh)
        await Accounts(fresh).local_link("http://127.0.0.1")
        await log.lag(Topic.REPORTED, "scorer")
    async with folder() as settings:
        await restore(file, settings)
    async with folder() as settings, connect(settings.redis_url) as kept:
        assert await incident_key(kept) == await incident_key(redis)
        assert (await incident_store(kept, 1).get("a")).restored


async def test_a_server_that_is_full_can_be_backed_up(redis, source, file):
    await call(redis, ["a"])
    await redis.config_set("maxmemory", 1)
    assert (await save(file, source))["incidents"] == 1


async def test_a_backup_that_fails_leaves_the_last_one(redis, source, empty, file):
    await save(file, source)
    good = file.read_bytes()
    with pytest.raises(InputError, match="nothing to back up"):
        await save(file, empty)
    await redis.rpush("scorer:list", "a")
    with pytest.raises(InputError, match="is a list"):
        await save(file, source)
    assert file.read_bytes() == good
    assert not list(file.parent.glob(".*.draft"))
    file.write_text("notes")
    with pytest.raises(InputError, match="left alone"):
        await save(file, source)


def test_a_call_that_was_closed_unsent_stays_closed_in_the_next_backup_and_can_still_be_sent():
    incident, entry, act = v1.Incident(), v1.OutboxEntry(), actions.Act(v1.Action(), life, 5)
    open_call("a", incident)
    delivery.submit(entry, as_submission(incident), 1)
    OldCalls(1, 2, life.score).take_in(incident, entry)
    actions.close(incident, act)
    OldCalls(6, 7, life.score).take_in(incident, entry)
    assert (delivery_state(incident), awaits_forwarding(incident)) == ("not sent", False)
    actions.forward(incident, act)
    delivery.submit(entry, as_submission(incident), 8)
    assert delivery.is_waiting(entry)
    assert entry.submission.notification.revision == incident.notification.revision > 2000


async def test_a_registry_on_pages_is_restored_with_its_index_and_overwrites_nothing(
    redis, source, empty, file, monkeypatch
):
    monkeypatch.setattr("vehicle_gateway.registry.changes.MAX_VEHICLES", 3)
    fleet = {f"car-{each}": v1.RegisteredVehicle(vehicle_id=f"car-{each}", imei=str(each)) for each in range(500)}
    await Registry(redis).put([fleet["car-0"]])
    await Registry(redis).put(fleet.values())
    assert (await save(file, source))["vehicles"] == 500

    # A stack has run on a restore that was cut short.
    newer = v1.RegisteredVehicle(vehicle_id="car-1", imei="2")
    async with connect(empty.redis_url) as restored:
        await Registry(restored).put([newer])
        with checked(file) as backup:
            await restored.set(loading.UNFINISHED, backup.entries.checksum)
    assert (await restore(file, empty))["vehicles"] == 500
    async with connect(empty.redis_url) as restored:
        changed = {"car-1": newer, "car-2": v1.RegisteredVehicle(vehicle_id="car-2")}
        assert await Registry(restored).fleet() == fleet | changed
        assert await Registry(restored).owners(["0", "1", "2", "499"]) == ["car-0", None, "car-1", "car-499"]
