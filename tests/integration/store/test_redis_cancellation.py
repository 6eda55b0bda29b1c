import asyncio

from aacn.store.redis_client import ping


async def test_a_task_that_talks_to_redis_can_be_cancelled_at_any_moment(redis):
    async def chatter():
        for _ in range(100):
            await ping(redis)

    for turns in range(20):
        task = asyncio.create_task(chatter())
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()
