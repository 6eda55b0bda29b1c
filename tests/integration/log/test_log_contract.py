"""What every adapter of the log must do."""

import asyncio

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.log import Record, Topic, open_log
from aacn.log.interface import MAX_BATCH
from aacn.log.redis_streams import RedisStreamsLog
from aacn.log.stage import Stage
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings
from tests.kafka.broker import own_log_url
from tests.waiting import eventually, running


@pytest.fixture(params=["redis", pytest.param("kafka", marks=pytest.mark.kafka)])
def log(request):
    return request.getfixturevalue(f"{request.param}_log")


@pytest.fixture
def redis_log(redis):
    return RedisStreamsLog(redis, retention_s=3600, reclaim_after_s=0.5)


@pytest.fixture
async def kafka_log(kafka_url):
    async with open_log(Settings(log_url=own_log_url(kafka_url))) as log:
        await until_confirmed("start", log.ping)
        yield log


def records(count, key=None):
    return [Record(key or f"incident-{number}", b"\0\xff%d" % number) for number in range(count)]


class Reader:
    def __init__(self):
        self.batches = []

    async def __call__(self, batch):
        self.batches.append(list(batch))

    @property
    def seen(self):
        return [record for batch in self.batches for record in batch]


async def caught_up(log, group, topic=Topic.REPORTED):
    async def no_lag():
        return await log.lag(topic, group) == 0

    await eventually(no_lag)


async def test_records_of_one_key_arrive_whole_in_order_and_in_bounded_batches(log):
    sent, reader = records(2 * MAX_BATCH + 1, key="one"), Reader()
    await log.append(Topic.REPORTED, sent)
    async with running(log.consume(Topic.REPORTED, "scorer", reader)):
        await caught_up(log, "scorer")
    assert reader.seen == sent
    assert max(map(len, reader.batches)) <= MAX_BATCH


async def test_records_wait_for_a_group_that_has_never_started(log):
    sent, early, late = records(5), Reader(), Reader()
    await log.append(Topic.REPORTED, sent)
    async with running(log.consume(Topic.REPORTED, "scorer", early)):
        await caught_up(log, "scorer")
    assert await log.lag(Topic.REPORTED, "tsp_operator") == 5
    async with running(log.consume(Topic.REPORTED, "tsp_operator", late)):
        await caught_up(log, "tsp_operator")
    assert set(early.seen) == set(late.seen) == set(sent)


async def test_acknowledged_records_do_not_come_again(log):
    old, new = records(2)
    for record in (old, new):
        reader = Reader()
        await log.append(Topic.REPORTED, [record])
        async with running(log.consume(Topic.REPORTED, "scorer", reader)):
            await caught_up(log, "scorer")
        assert reader.seen == [record]


async def test_a_batch_comes_again_until_its_output_is_confirmed(log):
    sent, tries = records(1), []

    async def handle(batch):
        tries.append((list(batch), await log.lag(Topic.REPORTED, "scorer")))
        if len(tries) < 3:
            raise UnavailableError("the next hop is down")

    await log.append(Topic.REPORTED, sent)
    async with running(log.consume(Topic.REPORTED, "scorer", handle)):
        await caught_up(log, "scorer")
    assert tries == [(sent, 1)] * 3


async def test_what_a_dead_member_held_goes_to_another(log):
    sent, holding, heir = records(3), asyncio.Event(), Reader()

    async def hang(_batch):
        holding.set()
        await asyncio.Event().wait()

    await log.append(Topic.REPORTED, sent)
    async with running(log.consume(Topic.REPORTED, "scorer", hang)):
        await eventually(holding.is_set)
    async with running(log.consume(Topic.REPORTED, "scorer", heir)):
        await caught_up(log, "scorer")
    assert set(heir.seen) == set(sent)


async def test_members_of_a_group_share_its_records(log):
    first, second, sent = Reader(), Reader(), []

    async def both_have_some():
        sent.append(Record(f"incident-{len(sent)}", b"crash"))
        await log.append(Topic.REPORTED, sent[-1:])
        return first.seen and second.seen

    async with (
        running(log.consume(Topic.REPORTED, "scorer", first)),
        running(log.consume(Topic.REPORTED, "scorer", second)),
    ):
        await eventually(both_have_some)
        await caught_up(log, "scorer")
    assert set(first.seen + second.seen) == set(sent)
    assert set(first.seen) != set(sent)


async def test_the_newest_rejections_can_be_read_back(log):
    sent = records(5, key="one")
    await log.append(Topic.REJECTED, sent)
    assert await log.newest(Topic.REJECTED, 3) == sent[2:]
    assert await log.newest(Topic.PARKED, 3) == []


async def test_a_stage_sets_bad_records_aside_and_handles_the_rest(log):
    handled = set()

    async def handle(crashes):
        if any(crash.incident_id == "poison" for crash in crashes):
            raise KeyError("a bug")
        handled.update(crash.incident_id for crash in crashes)

    def crash(name):
        return Record("one", v1.ReportedCrash(incident_id=name).SerializeToString())

    await log.append(Topic.REPORTED, [crash("a"), Record("one", b"\xff"), crash("b"), crash("poison"), crash("c")])
    async with running(Stage(log, Topic.REPORTED, "scorer", v1.ReportedCrash, handle).run()):
        await caught_up(log, "scorer")
    assert handled == {"a", "b", "c"}
    for topic in (Topic.REJECTED, Topic.PARKED):
        aside = [v1.RejectedMessage.FromString(record.value) for record in await log.newest(topic, 10)]
        assert [(each.cause, each.payload) for each in aside] == [
            ("unreadable", b"\xff"),
            ("internal_error", crash("poison").value),
        ]
