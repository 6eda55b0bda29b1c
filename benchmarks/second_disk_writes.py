"""What a single write pays for a second disk: python -m benchmarks.second_disk_writes

Clients with the wait and without it take turns on the same three Valkeys, so a busy host slows both alike.
"""

import asyncio
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

from aacn.runtime.retry import until_confirmed
from aacn.store import redis_client
from tests.three_valkeys import three_valkeys

TURNS, AT_ONCE, VALUE = 200, 20, bytes(500)


async def took_ms(redis, writers):
    began = time.perf_counter()
    await asyncio.gather(*(redis.set(f"benchmark:{each}", VALUE) for each in range(writers)))
    return (time.perf_counter() - began) * 1000


async def measure(url):
    async with redis_client.connect(url) as two, redis_client.connect(url, accept_one_disk=True) as one:
        clients = {"two disks": two, "one disk": one}
        for redis in clients.values():
            await until_confirmed("start", partial(redis_client.ping, redis))
        for writers, turns in ((1, TURNS), (AT_ONCE, TURNS // 5)):
            times = {name: [] for name in clients}
            for _ in range(turns):
                for name, redis in clients.items():
                    times[name].append(await took_ms(redis, writers))
            for name, each in times.items():
                median, rate = statistics.median(each), writers * turns / sum(each) * 1000
                print(f"{name}, {writers} at once: least {min(each):.2f} ms, median {median:.2f} ms, {rate:.0f}/s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, three_valkeys(Path(folder)) as three:
        asyncio.run(measure(three.url))
