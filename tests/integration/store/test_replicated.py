import asyncio
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn import v1
from aacn.errors import UnavailableError
from aacn.log import Topic
from aacn.log.redis_streams import RedisStreamsLog
from aacn.runtime.retry import until_confirmed
from aacn.runtime.sentinel_url import SentinelUrl
from aacn.store import Store, redis_client
from aacn.store.scratch import Scratch
from aacn_cli.stack.ports import Ports
from tests.three_valkeys import three_valkeys
from vehicle_gateway.records import append_to_log, incident_key
from vehicle_gateway.registry.store import Registry


@pytest.fixture
def three(tmp_path):
    with three_valkeys(tmp_path, password="sesame") as running:
        yield running


def addresses(redis):
    return Store(redis, "test", v1.ReturnAddress, indexes={"all": lambda _record: 1}, retention_s=60)


def naming(vehicle_id):
    return [("one", lambda record: setattr(record, "vehicle_id", vehicle_id))]


async def test_nothing_counts_on_one_disk_not_even_a_change_that_is_there_already(three):
    async with (
        redis_client.connect(three.url) as first,
        redis_client.connect(three.url) as second,
        redis_client.connect(three.url) as third,
        redis_client.connect(three.url, accept_one_disk=True) as accepting,
    ):
        await until_confirmed("test", lambda: redis_client.ping(first))
        with three.frozen(1, 2):
            with pytest.raises(UnavailableError, match="no second disk"):
                await addresses(first).update(naming("late"))
            assert (await addresses(second).get("one")).vehicle_id == "late"
            with pytest.raises(UnavailableError, match="no second disk"):
                await addresses(second).update(naming("late"))
            with pytest.raises(UnavailableError, match="no second disk"):
                await Registry(third).put([v1.RegisteredVehicle(vehicle_id="car")])
            assert await first.count_copies() == 1
            assert first.alone_s > 0
            await addresses(accepting).update(naming("accepted"))
        await until_confirmed("test", lambda: redis_client.ping(first))
        assert first.alone_s == 0


async def test_what_counted_outlives_the_primary_and_a_stale_sentinel_is_not_believed(three):
    async with redis_client.connect(three.url) as redis:
        key = await until_confirmed("test", lambda: incident_key(redis))
        with three.frozen(0):
            async with asyncio.timeout(60):
                await until_confirmed("test", lambda: addresses(redis).update(naming("after")))
        # The first Sentinel now names its own server again, which takes itself for the primary.
        async with redis_client.connect(three.url) as newcomer:
            assert await until_confirmed("test", lambda: incident_key(newcomer)) == key
            assert newcomer.primary.port != three.machines[0].port
            assert (await addresses(newcomer).get("one")).vehicle_id == "after"


async def test_a_lone_replica_can_still_be_read_and_scratch_changes_stay_in_memory(three):
    async with redis_client.connect(three.url) as redis:
        await until_confirmed("test", lambda: addresses(redis).update(naming("stored")))
        while await redis.count_copies() < 3:
            pass
        three.machines[0].lose()
        three.machines[1].lose()
        scratch = Scratch(addresses(redis), redis)
        assert await scratch.first_in_copy("all", 5) == ["one"]
        changed = await scratch.update([("one", lambda record: setattr(record, "event_id", "7"))])
        assert (changed["one"].vehicle_id, changed["one"].event_id) == ("stored", "7")
        scratch.forget(scratch.ids())
        assert await scratch.get("one") == v1.ReturnAddress(vehicle_id="stored")


async def test_it_says_why_no_primary_is_known():
    with closing(Ports(free=True)) as ports:
        nobody = ports.reserve("nobody")
        async with redis_client.connect(f"redis+sentinel://{nobody}/aacn") as redis:
            with pytest.raises(UnavailableError, match=f"no Sentinel names the primary 'aacn' .{nobody}"):
                await redis_client.ping(redis)


def test_a_url_gives_its_sentinels_and_its_password():
    url = SentinelUrl.parse("rediss+sentinel://me:p%40ss@a:1,[::1]:2,a:1/aacn")
    assert ([str(each) for each in url.sentinels], url.name, url.password, url.tls) == (
        ["a:1", "[::1]:2"],
        "aacn",
        "p@ss",
        True,
    )
    assert "p@ss" not in repr(url)


@given(st.text("ab1:,/@[].%", max_size=20))
def test_any_other_url_is_read_or_refused_with_the_form(rest):
    try:
        outcome = SentinelUrl.parse(f"redis+sentinel://{rest}").sentinels
    except ValueError as error:
        outcome = "must look like" in str(error)
    assert outcome


async def test_a_call_that_every_gateway_hears_is_logged_once_and_its_repeat_still_needs_two_disks(three):
    def heard(at_s, sequence=1, **fields):
        report = v1.CrashReport(sequence=sequence, **fields)
        return v1.ReportedCrash(incident_id="a", received_at={"seconds": at_s}, report=report)

    news = [heard(1), heard(4, sequence=2), heard(5, sequence=2, location=v1.Location(latitude=47))]
    async with redis_client.connect(three.url) as first, redis_client.connect(three.url) as second:
        one, other = (RedisStreamsLog(each, retention_s=60) for each in (first, second))
        await until_confirmed("test", lambda: append_to_log(one, [news[0], heard(2)]))
        await until_confirmed("test", lambda: append_to_log(other, [heard(3), *news[1:]]))
        assert [v1.ReportedCrash.FromString(each.value) for each in await one.newest(Topic.REPORTED, 9)] == news
        with three.frozen(1, 2), pytest.raises(UnavailableError, match="no second disk"):
            await append_to_log(one, [heard(6)])
