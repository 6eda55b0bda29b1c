"""The scorer's process on real Kafka."""

import asyncio
import itertools

from aacn import v1
from aacn.log import Record, Topic
from tests.kafka.broker import own_log_url
from tests.kafka.logs import caught_up, crashes, lag, ready_log, running_scorer, scored, set_config
from tests.waiting import eventually, running


async def test_killing_one_of_two_workers_mid_stream_loses_nothing(kafka_url, tmp_path):
    url, sent = own_log_url(kafka_url), set()

    async def stream():
        for start in itertools.count(step=20):
            batch = crashes(range(start, start + 20))
            sent.update(record.key for record in batch)
            await log.append(Topic.REPORTED, batch)
            if victim.process.poll() is not None and start > killed_at + 200:
                return
            await asyncio.sleep(0.02)

    async def both_work():
        before = [await each.metric("aacn_scored_total") for each in (victim, heir)]
        await log.append(Topic.REPORTED, probes := crashes(f"probe-{len(sent)}-{n}" for n in range(30)))
        sent.update(record.key for record in probes)
        await caught_up(log)
        after = [await each.metric("aacn_scored_total") for each in (victim, heir)]
        return all(new > old for old, new in zip(before, after, strict=True))

    async with ready_log(url) as log:
        with running_scorer(tmp_path / "victim", url) as victim, running_scorer(tmp_path / "heir", url) as heir:
            await eventually(both_work)
            async with running(stream()) as streaming:
                await eventually(lambda: len(sent) > 1000)
                killed_at = len(sent)
                victim.process.kill()
                await streaming
            assert await lag(log) > 0
            await caught_up(log)
            assert await scored(log) == sent
            assert await heir.stop() == 0
    assert not list((tmp_path / "heir").iterdir())


async def test_nothing_is_committed_while_output_is_refused_even_by_a_rebalance_or_a_stop(kafka_url, tmp_path):
    url, sent = own_log_url(kafka_url), crashes(range(500))

    async def is_refused(worker):
        await eventually(lambda: worker.metric('aacn_retries_total{step="crash.reported"}'))

    async with ready_log(url) as log:
        await set_config(log, Topic.SCORED, {"max.message.bytes": "1"})
        await log.append(Topic.REPORTED, sent)
        with running_scorer(tmp_path / "first", url) as first:
            await is_refused(first)
            with running_scorer(tmp_path / "second", url) as second:
                await is_refused(second)
                assert await first.stop() == 0
                assert await lag(log) == await second.metric("aacn_log_lag") == len(sent)
                assert await scored(log) == set()

                await set_config(log, Topic.SCORED, {})
                await log.append(Topic.REPORTED, [Record("bad", b"\xff")])
                await caught_up(log)
        assert await scored(log) == {record.key for record in sent}
        aside = {v1.RejectedMessage.FromString(each.value).payload for each in await log.newest(Topic.PARKED, 10)}
        assert aside == {b"\xff"}
