"""Sightings through a real store: to watchers, to the ledger, and to the console's questions."""

import asyncio
import json
import time
from contextlib import asynccontextmanager

import pytest

from aacn import v1
from aacn.errors import RefusedError, UnavailableError
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.commands.backup.contents import is_saved
from aacn_cli.commands.vehicles.watching import View, watch
from tests.three_valkeys import three_valkeys
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings import Outcome, Sightings, ledger, notebook
from vehicle_gateway.sightings.broadcast import broadcast
from vehicle_gateway.sightings.ledger import Ledger
from vehicle_gateway.sightings.search import Search

DAY_S = 86_400


def noted(*vehicle_ids, outcome=Outcome.TRACKING):
    sightings = Sightings()
    for vehicle_id in vehicle_ids:
        sightings.note("teltonika", "1 record", outcome, vehicle_id=vehicle_id)
    return sightings


def seen(vehicle_id, ago_s=0, outcome=Outcome.TRACKING):
    return notebook.Sighting(time.time() - ago_s, "teltonika", "1 record", outcome, vehicle_id, "", "")


async def heard(book, *vehicle_ids):
    return [status.last_heard.outcome for status in await book.statuses(vehicle_ids)]


@asynccontextmanager
async def watching(url, capsys, device=None, as_json=True):
    """Gives a function that waits for a text in the output, and returns the lines of standard output so far."""
    out, err = [], []

    async def printed(text):
        async with asyncio.timeout(60):
            while text not in "".join(out + err):
                await asyncio.sleep(0.02)
                captured = capsys.readouterr()
                out.append(captured.out)
                err.append(captured.err)
                assert not task.done(), task.exception()
        return [line for line in "".join(out).splitlines() if not as_json or line.startswith('{"')]

    task = asyncio.create_task(watch(Settings(redis_url=url), View(device, as_json=as_json)))
    try:
        await printed("watching")
        yield printed
    finally:
        task.cancel()
        await asyncio.wait([task])


async def test_a_flood_of_strangers_hides_no_vehicle_writes_nothing_and_is_owned_up_to(redis, redis_url, capsys):
    flooded = Sightings()
    for number in range(notebook.MAX_LIVE + 7):
        flooded.note("teltonika", "sign-in", Outcome.REFUSED, imei=str(number))
    flooded.note("mqtt", "crash", Outcome.CALL, vehicle_id="van-7")
    assert [each.vehicle_id for each in flooded.take_unsaved(500)[0]] == ["van-7"]
    async with watching(redis_url, capsys) as printed:
        await broadcast(redis, flooded)
        await broadcast(redis, noted("at-another-gateway"))
        *strangers, van, gap, other = map(json.loads, await printed("at-another-gateway"))
    assert [each["imei"] for each in strangers] == [str(number) for number in range(notebook.MAX_LIVE)]
    assert (van["vehicleId"], van["outcome"], gap["missed"], other["outcome"]) == ("van-7", "call", 7, "tracking")
    assert (await redis.info("persistence"))["rdb_changes_since_last_save"] == 0


async def test_one_device_is_watched_and_cannot_steer_the_terminal(redis, redis_url, capsys):
    sightings = noted("another")
    sightings.note("queclink", "\x1b[2J\nGT\ud800" + "x" * 9000, Outcome.PASSED_OVER, imei="123", detail="the end")
    async with watching(redis_url, capsys, "123", as_json=False) as printed:
        await broadcast(redis, sightings)
        (line,) = await printed("the end")
    assert line.split()[1:6] == ["unknown", "123", "queclink", "passed", "over"]
    assert line.isprintable()
    assert len(line) < 300


async def test_what_could_not_be_passed_on_is_counted_once_it_can(redis, redis_url, capsys, tmp_path):
    sightings = noted("a", "b")
    async with redis_client.connect(f"unix://{tmp_path}/absent") as absent:
        with pytest.raises(UnavailableError):
            await broadcast(absent, sightings)
    async with watching(redis_url, capsys) as printed:
        await broadcast(redis, sightings)
        assert [json.loads(line)["missed"] for line in await printed("missed")] == [2]


async def test_through_sentinels_a_watcher_follows_a_fail_over_and_says_that_it_was_cut_off(tmp_path, capsys):
    with three_valkeys(tmp_path) as three:
        async with redis_client.connect(three.url) as redis:
            await until_confirmed("test", lambda: redis_client.ping(redis))
            async with watching(three.url, capsys) as printed:
                await broadcast(redis, noted("before"))
                await printed("before")
                with three.frozen(0):
                    await printed("every device again")
                    await until_confirmed("test", lambda: Ledger(redis).save([seen("after")], [], DAY_S))
                    await broadcast(redis, noted("after"))
                    lines = [json.loads(line) for line in await printed('"after"')]
                    assert await heard(Ledger(redis), "after") == ["tracking"]
    assert [each.get("vehicleId", each.get("missed")) for each in lines if "event" not in each] == [
        "before",
        None,
        "after",
    ]


async def test_many_messages_make_one_entry_and_a_slower_gateway_does_not_set_it_back(redis):
    book, sightings = Ledger(redis), noted(*["van-7"] * 1000, "van-8")
    first, _ = sightings.take_unsaved(1)
    assert [each.vehicle_id for each in first + sightings.take_unsaved(9)[0]] == ["van-7", "van-8"]
    await book.save(first, [], DAY_S)
    await book.save([seen("van-7", 60, Outcome.REFUSED)], [], DAY_S)
    assert await heard(book, "van-7", "van-8") == ["tracking", ""]
    assert not any(map(is_saved, await redis.keys()))


async def test_made_up_ids_push_out_only_one_another_and_the_old_are_forgotten(redis, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_OTHERS", 2)
    book = Ledger(redis)
    await Registry(redis).put([v1.RegisteredVehicle(vehicle_id="van-7")])
    await book.save([seen("van-7", 900), seen("a", 3), seen("b", 2), seen("c", 1)], [(seen("van-7", 900), 1)], DAY_S)
    assert await heard(book, "van-7", "a", "b", "c") == ["tracking", "", "tracking", "tracking"]
    await book.save([], [], 600)
    assert await book.statuses(["van-7"]) == [v1.VehicleStatus(vehicle_id="van-7")]
    assert await book.undismissed(9) == ([], 0)


async def test_alarms_are_counted_once_and_none_is_dismissed_unseen(redis):
    book = Ledger(redis)
    unsaved = noted("van-7", "van-7", outcome=Outcome.ALARM).take_unsaved(9)
    for _retry in range(2):
        await book.save(*unsaved, DAY_S)
    (shown,) = await book.statuses(["van-7"])
    await book.save([], [(seen("van-7", 5), 1)], DAY_S)  # from a slower gateway
    await book.dismiss("van-7", shown.alarms.time.ToMilliseconds())
    (later,) = await book.statuses(["van-7"])
    assert (shown.alarms.count, later.alarms.count, await book.undismissed(9)) == (2, 3, (["van-7"], 1))
    await book.dismiss("van-7", later.alarms.time.ToMilliseconds())
    assert await book.undismissed(9) == ([], 0)


async def test_a_search_goes_by_pages_and_finds_each_vehicle_once(redis):
    fleet = [v1.RegisteredVehicle(vehicle_id=f"van-{number}", vehicle={"make": "Ford"}) for number in range(2000)]
    odd = v1.RegisteredVehicle(vehicle_id="a%[1]", imei="356307042441013", vehicle={"make": "Škoda", "color": "red"})
    await Ledger(redis).save([seen("guest"), seen("van-1")], [], DAY_S)
    await Registry(redis).put([*fleet, odd])
    search = Search(redis)

    async def pages(text):
        found, page = [], None
        while page != "":
            ids, page = await search.find(text, page or "")
            found.append(ids)
        return found

    everything = await pages("")
    assert sorted(each for page in everything for each in page) == sorted(
        ["guest", odd.vehicle_id, *(each.vehicle_id for each in fleet)]
    )
    assert max(map(len, everything)) < 200
    for text in ("RED škoda", "2441013", "%["):
        assert await pages(text) == [[odd.vehicle_id]]
    assert (await pages("GUEST"), await pages("red ford")) == ([["guest"]], [[]])
    for text, page in (("x" * 201, ""), ("", "2:0"), ("", "0:-1")):
        with pytest.raises(RefusedError):
            await search.find(text, page)
