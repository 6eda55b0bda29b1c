"""The registry beyond what the first release could hold. Thresholds are lowered, so that a few vehicles are many."""

import asyncio
import json
import random
import signal
import subprocess
import sys
from functools import partial

import pytest
from redis import Redis

from aacn import v1
from aacn.errors import InputError, RefusedError, UnavailableError
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings
from aacn.store import pack, redis_client, unpack
from aacn.tables import stream
from aacn_cli.commands.vehicles import editing, listing, vehicle_registry
from tests.three_valkeys import three_valkeys
from vehicle_gateway.registry import changes, committing, planning, spill, turn
from vehicle_gateway.registry.changes import difference, imei_owners, merged, without
from vehicle_gateway.registry.edit import Edit
from vehicle_gateway.registry.fleet_file import read_fleet, read_import
from vehicle_gateway.registry.pages import page_of
from vehicle_gateway.registry.store import IMEIS, VEHICLES, Registry, ReplacedError
from vehicle_gateway.sightings import ledger
from vehicle_gateway.sightings.notebook import Outcome, Sighting
from vehicle_gateway.sightings.search import Search

LOOSE = 6
ON_PAGE_7 = ["177831", "409976", "619990"]


@pytest.fixture(autouse=True)
def small_thresholds(monkeypatch):
    monkeypatch.setattr(changes, "MAX_VEHICLES", LOOSE)
    monkeypatch.setattr(committing, "IN_PLACE_FIELDS", 8)
    monkeypatch.setattr(committing, "BYTES_A_WRITE", 2000)
    monkeypatch.setattr(planning, "FEW_ROWS", 4)
    monkeypatch.setattr(spill, "HELD_ROWS", 7)
    monkeypatch.setattr(stream, "ROWS_AT_ONCE", 1)


def car(vehicle_id, imei="", **looks):
    return v1.RegisteredVehicle(vehicle_id=vehicle_id, imei=imei, vehicle=looks or None)


def cars(count, color="red", name="car"):
    return {f"{name}-{each}": car(f"{name}-{each}", f"{name}{each}", color=color) for each in range(count)}


def replacing(fleet):
    return Edit(replace=True).add(fleet.values())


def once_while_storing(act):
    """A `progress` that acts when some of a draft has been written."""
    acts = [act]
    return lambda label, _done, _total: label == "Bytes stored" and acts and acts.pop()()


async def drafts(redis):
    return [key async for key in redis.scan_iter("*:draft:*")]


@pytest.mark.parametrize("seed", range(2))
async def test_any_run_of_edits_does_what_the_pure_rules_say(redis, seed):
    chance, registry, fleet = random.Random(seed), Registry(redis), {}
    ids, imeis = [*ON_PAGE_7, "Škoda 1", *"abcdefghijk"], [*ON_PAGE_7, *"123456789"]
    assert {page_of(each.encode()) for each in ON_PAGE_7} == {7}
    for _ in range(25):
        count = chance.choice([1, 2, 3, 5, 9])
        trackers = chance.sample([*imeis, "", "", ""], count)
        kept = chance.choice([(), ("color",), ("imei",)])
        rows = [
            car(each, "" if "imei" in kept else imei, make="Kia", color="" if "color" in kept else chance.choice("rg"))
            for each, imei in zip(chance.sample(ids, count), trackers, strict=True)
        ]
        if (kind := chance.random()) < 0.2:
            edit, after = Edit(kept=kept, replace=True).add(rows), merged({}, rows)
        elif kind < 0.4:
            gone = chance.sample(sorted(fleet), min(count, len(fleet)))
            edit, after = Edit().remove(gone), without(fleet, gone)
        else:
            edit, after = Edit(kept=kept).add(rows), merged(fleet, rows, kept)
        assert (await registry.apply(edit)).difference() == difference(fleet, after)
        fleet = after
        assert await registry.by_ids([*ids, "#", "#7"]) == await registry.fleet() == fleet
        assert await registry.owners(imeis) == list(map(imei_owners(fleet).get, imeis))
        assert await registry.count() == len(fleet)
    await registry.update(lambda _: {})
    assert await redis.exists(VEHICLES, IMEIS, turn.TURN) == 0


async def test_a_gateway_of_the_first_release_goes_on_finding_every_vehicle_that_it_knew(redis):
    async def as_released(imei):
        owner = await redis.hget(IMEIS, imei)
        return owner and unpack(v1.RegisteredVehicle, await redis.hget(VEHICLES, owner))

    registry = Registry(redis)
    await redis.hset(VEHICLES, "old", pack(car("old", "1")))
    await redis.hset(IMEIS, "1", "old")
    await registry.put(cars(LOOSE - 1).values())
    assert await as_released("car4") == cars(5)["car-4"]

    await registry.apply(replacing(cars(50, "blue") | {"old": car("old", "2")}))
    assert [await as_released(each) for each in ("1", "2", "car4", "car5")] == [
        None,
        car("old", "2"),
        cars(5, "blue")["car-4"],
        None,
    ]
    assert await registry.by_imei("car5") == cars(6, "blue")["car-5"]
    # That release's commands read every value before they write, and so stop here.
    with pytest.raises(UnavailableError, match="needs a newer release"):
        [unpack(v1.RegisteredVehicle, value) for value in await redis.hvals(VEHICLES)]

    await registry.apply(replacing(last := dict(list(cars(50, "blue").items())[-LOOSE:])))
    assert await redis.hgetall(VEHICLES) == {name.encode(): pack(each) for name, each in last.items()}
    assert await as_released("car49") == last["car-49"]


async def test_a_look_up_is_one_command_that_only_reads(redis):
    await Registry(redis).put(cars(50).values())
    await redis.config_resetstat()
    assert len(await Registry(redis).by_ids(["car-1", "car-49", "stranger"])) == 2
    calls = {name: each["calls"] for name, each in (await redis.info("commandstats")).items() if "config" not in name}
    assert calls == {"cmdstat_hmget": 1}


KILLED = """
import asyncio, os, signal, sys
from aacn import v1
from aacn.store.redis_client import connect
from vehicle_gateway.registry import committing, edit, store, turn

async def main():
    turn.LASTS_S = 600
    committing.IN_PLACE_FIELDS, committing.BYTES_A_WRITE = 8, 2000
    new = edit.Edit(replace=True).add(v1.RegisteredVehicle(vehicle_id=f"new-{each}") for each in range(99))
    async with connect(sys.argv[1]) as redis:
        die = lambda label, *_: label == "Bytes stored" and os.kill(os.getpid(), signal.SIGKILL)
        await store.Registry(redis).apply(new, progress=die)

asyncio.run(main())
"""


async def test_a_killed_import_changes_nothing_and_what_it_leaves_expires(redis, redis_url):
    registry, said = Registry(redis), asyncio.Queue()
    await registry.put(cars(20).values())
    killed = await asyncio.to_thread(subprocess.run, [sys.executable, "-c", KILLED, redis_url])
    assert killed.returncode == -signal.SIGKILL
    assert await registry.fleet() == cars(20)
    (draft,) = await drafts(redis)
    for key in (draft, turn.TURN):
        assert 0 < await redis.pttl(key) <= 600_000

    following = asyncio.create_task(
        registry.apply(replacing(cars(30)), progress=lambda *each: said.put_nowait(each[0]))
    )
    assert await said.get() == "waiting for another change to the registry"
    await redis.pexpire(turn.TURN, 1)
    assert (await following).total == 30
    assert [await redis.pttl(name) for name in (VEHICLES, IMEIS)] == [-1, -1]


async def test_imports_at_once_both_count_and_a_reader_sees_each_whole(redis):
    registry, vans, buses = Registry(redis), cars(60, name="van"), cars(40, name="bus")
    both, seen = asyncio.gather(registry.put(vans.values()), registry.put(buses.values())), set()
    while not both.done():
        seen.add(len(await registry.by_ids([*vans, *buses])))
    await both
    assert 0 in seen <= {0, 40, 60, 100}
    assert (await registry.fleet(), await drafts(redis)) == (vans | buses, [])


@pytest.mark.parametrize("mishap", ["another writer", "draft expired", "connection lost"])
async def test_an_import_begins_again_rather_than_lose_anything(redis, redis_url, mishap):
    def act():
        with Redis.from_url(redis_url) as other:
            if mishap == "another writer":  # the first release takes no turn
                other.hset(VEHICLES, "late", pack(car("late")))
            elif mishap == "draft expired":
                other.delete(*other.keys("*:draft:*"))
            else:
                (watcher,) = [each for each in other.client_list() if each["cmd"] == "info"]
                other.client_kill_filter(_id=watcher["id"])

    await Registry(redis).apply(Edit().add(cars(60).values()), progress=once_while_storing(act))
    assert await Registry(redis).fleet() == cars(60) | ({"late": car("late")} if mishap == "another writer" else {})


async def test_on_three_machines_an_import_needs_two_disks_and_outlives_the_primary(tmp_path):
    with three_valkeys(tmp_path) as three:
        async with asyncio.timeout(120), redis_client.connect(three.url) as redis:
            registry = Registry(redis)
            await until_confirmed("test", partial(registry.put, cars(40).values()))

            def freeze(number):
                for machine in three.machines[1:]:  # a Sentinel that was frozen would not vote for half a minute
                    machine.processes[0].send_signal(number)

            with pytest.raises(UnavailableError, match=r"no second disk.*The registry is unchanged"):
                await registry.apply(
                    replacing(cars(60, "blue")), progress=once_while_storing(partial(freeze, signal.SIGSTOP))
                )
            assert await registry.fleet() == cars(40)
            freeze(signal.SIGCONT)
            await until_confirmed("test", partial(redis.delete, turn.TURN))  # or it would last its 15 s
            await until_confirmed("test", partial(registry.apply, replacing(cars(60, "blue"))))
            three.machines[0].lose()
            assert await until_confirmed("test", registry.fleet) == cars(60, "blue")


@pytest.mark.parametrize("dry_run", [False, True])
async def test_an_import_that_leaves_too_little_room_is_refused_with_a_setting_that_will_do(
    redis, dry_run, monkeypatch
):
    monkeypatch.setattr(committing, "BYTES_A_WRITE", 2**18)
    registry, edit = Registry(redis), replacing(cars(2000))
    await redis.config_set("maxmemory", int((await redis.info("memory"))["used_memory"] * 1.4))
    await registry.put([car("one")])
    await redis.config_resetstat()
    with pytest.raises(RefusedError, match="Raise maxmemory to 64mb"):
        await registry.apply(edit, dry_run=dry_run)
    assert "cmdstat_hset" not in await redis.info("commandstats")
    await redis.config_set("maxmemory", "64mb")
    assert (await registry.apply(edit, dry_run=dry_run)).total == 2000
    assert await registry.count() == (1 if dry_run else 2000)


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("car-0,", "line 203: plate 'car-0' is also on line 3"),
        ("last,356307042441013", "line 203: imei '356307042441013' is also on line 2"),
        ("last,1", "line 203: imei '1' has 1 digits"),
    ],
)
async def test_a_fault_on_the_last_line_leaves_the_registry_as_it_was(redis, tmp_path, last, cause):
    rows = ["Plate,IMEI", "first,356307042441013", *(f"car-{each}," for each in range(200)), last]
    (path := tmp_path / "fleet.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match=cause):
        await Registry(redis).apply(read_import(path).edit)
    assert await redis.dbsize() == 0


async def test_a_scan_that_an_import_overtakes_says_so(redis):
    registry = Registry(redis)
    await registry.put(cars(50).values())
    await anext(scan := registry.scan())
    await registry.put(cars(50, "blue").values())
    with pytest.raises(ReplacedError):
        [each async for each in scan]


async def test_vehicles_on_pages_are_searched_and_count_as_registered(redis, monkeypatch):
    monkeypatch.setattr("vehicle_gateway.sightings.search.REGISTRY_PAGES_A_STEP", 2000)
    await Registry(redis).put([car("loose", make="Škoda")])
    await Registry(redis).put([*cars(120).values(), car("odd", "356307042441013", make="Škoda", color="Red")])
    heard = [Sighting(2e9, "mqtt", "", Outcome.CALL, each, "", "") for each in ("odd", "guest")]
    await ledger.Ledger(redis).save(heard, [], 60)
    assert (await redis.hkeys(ledger.REGISTERED), await redis.hkeys(ledger.OTHERS)) == ([b"odd"], [b"guest"])

    async def found(text):
        ids, page = await Search(redis).find(text, "")
        while page:
            more, page = await Search(redis).find(text, page)
            ids += more
        return ids

    assert sorted(await found("")) == sorted([*cars(120), "loose", "odd", "guest"])
    assert (await found("šKODA"), await found("škoda RED")) == (["loose", "odd"], ["odd"])
    assert await found("356307042441013") == ["odd"]
    exact, *others = await found("car-11")
    assert (exact, sorted(others)) == ("car-11", [f"car-11{each}" for each in range(10)])


async def test_the_commands_report_list_and_export_in_order(redis, redis_url, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(listing, "READ_AT_ONCE", 5)
    monkeypatch.setattr(vehicle_registry, "ROWS_MEASURED", 5)
    fleet = {f"van-{each}": car(f"van-{each}", color="red") for each in range(30)} | {"z": car("z", make="Long Make")}
    settings = Settings(redis_url=redis_url)
    await ledger.Ledger(redis).save([Sighting(2e9, "mqtt", "", Outcome.CALL, "z", "", "")], [], 60)

    def commands():
        editing.make(settings, replacing(fleet), dry_run=False, as_json=True)
        assert json.loads(capsys.readouterr().out) == {
            "added": sorted(fleet),
            "changed": [],
            "removed": [],
            "trackers": [],
            "total": 31,
            "dry_run": False,
        }
        vehicles = listing.fetch_sorted(settings)
        vehicle_registry.show(vehicles, as_json=False, statuses=listing.statuses_of(settings, vehicles))
        _, *lines = capsys.readouterr().out.splitlines()
        assert [line.split()[0] for line in lines] == sorted(fleet)
        assert ("not heard" in lines[0], "Long Make" in lines[-1], "mqtt, call" in lines[-1]) == (True, True, True)
        assert list(listing.fetch_sorted(settings, "make LONG")) == [fleet["z"]]
        vehicle_registry.save(vehicles, tmp_path / "fleet.csv", overwrite=False)

    await asyncio.to_thread(commands)
    assert read_fleet(tmp_path / "fleet.csv").vehicles == [fleet[each] for each in sorted(fleet)]
