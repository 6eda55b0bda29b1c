import asyncio

import pytest

from aacn import v1
from aacn.errors import InputError, UnavailableError
from vehicle_gateway.registry.changes import TrackerMove, merged, without
from vehicle_gateway.registry.store import IMEIS, Registry


def car(vehicle_id, imei="", **looks):
    return v1.RegisteredVehicle(vehicle_id=vehicle_id, imei=imei, vehicle=v1.Vehicle(**looks))


async def test_a_tracker_belongs_to_one_vehicle_at_a_time(redis):
    registry = Registry(redis)
    await registry.put([car("a", "1"), car("b", "2")])
    await registry.put([car("a", "2"), car("b", "1")])
    assert await redis.hgetall(IMEIS) == {b"1": b"b", b"2": b"a"}

    found = await registry.update(lambda fleet: merged(fleet, [car("c", "1"), car("a")]))
    assert found.trackers == [TrackerMove("1", "b", "c"), TrackerMove("2", "a", None)]
    assert await registry.fleet() == {"a": car("a"), "b": car("b"), "c": car("c", "1")}
    assert await redis.hgetall(IMEIS) == {b"1": b"c"}


async def test_a_missing_column_keeps_its_values(redis):
    registry = Registry(redis)
    await registry.put([car("a", "1", make="Kia", model="Rio", color="red")])
    await registry.update(lambda fleet: merged(fleet, [car("a", color="blue")], kept={"imei", "make"}))
    assert await registry.by_imei("1") == car("a", "1", make="Kia", color="blue")


async def test_a_refused_change_changes_nothing(redis):
    registry = Registry(redis)
    await registry.put([car("a", "1")])
    with pytest.raises(InputError, match="'typo'"):
        await registry.update(lambda fleet: without(fleet, ["a", "typo"]))
    await redis.config_set("maxmemory", 1)
    with pytest.raises(UnavailableError):
        await registry.update(lambda _: {"b": car("b", "2")})
    assert await registry.by_imei("1") == car("a", "1")
    assert list(await registry.fleet()) == ["a"]


async def test_imports_at_the_same_time_leave_a_tracker_one_vehicle(redis):
    registry = Registry(redis)
    await asyncio.gather(*(registry.put([car(name, "1")]) for name in "abcde"))
    fleet = await registry.fleet()
    assert len(fleet) == 5
    assert [each for each in fleet.values() if each.imei] == [await registry.by_imei("1")]
