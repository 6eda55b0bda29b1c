"""Logs on the tests' broker, and the scorer as a process."""

import asyncio
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager

import aiohttp

from aacn import v1
from aacn.log import Record, Topic, open_log
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings
from tests.kafka.broker import own_log_url
from tests.waiting import eventually


@asynccontextmanager
async def ready_log(url, **settings):
    async with open_log(Settings(log_url=url, **settings)) as log:
        await asyncio.wait_for(until_confirmed("start", log.ping), 30)
        yield log


def warm_up(kafka_url, **settings):
    """A new broker loads its classes during its first write, which on a busy machine then misses its deadline."""

    async def write():
        async with ready_log(own_log_url(kafka_url), **settings) as log, asyncio.timeout(120):
            await until_confirmed("warm up", lambda: log.append(Topic.REPORTED, crashes("a")))

    with ThreadPoolExecutor() as thread:  # so that the tests' own event loop is left alone
        thread.submit(asyncio.run, write()).result()


async def set_config(log, topic, config):
    from aiokafka.admin import AIOKafkaAdminClient
    from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

    admin = AIOKafkaAdminClient(**log.options)
    await admin.start()
    try:
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, log.url.topic(topic), config)])
    finally:
        await admin.close()


def crashes(names):
    return [Record(str(name), v1.ReportedCrash(incident_id=str(name)).SerializeToString()) for name in names]


async def scored(log):
    return {record.key for record in await log.newest(Topic.SCORED, 1_000_000)}


async def lag(log, group="scorer"):
    return await until_confirmed("lag", lambda: log.lag(Topic.REPORTED, group))


async def caught_up(log, group="scorer"):
    async def no_lag():
        return await lag(log, group) == 0

    await eventually(no_lag, within_s=45)


def drop(worker, offsets):
    """Lose messages between Faust's fetcher and the agent, as a rebalance can."""
    deliver = worker.app.consumer.callback

    async def lossy(message):
        if message.offset not in offsets:
            await deliver(message)

    worker.app.consumer.callback = lossy


class Scorer:
    def __init__(self, process, output):
        self.process = process
        self.output = output

    def events(self):
        return [json.loads(line) for line in self.output.read_text().split("\n")[:-1]]

    async def get(self, path):
        started = await eventually(lambda: [each for each in self.events() if each["event"] == "started"])
        async with aiohttp.request("GET", started[0]["admin"] + path) as response:
            return response.status, await response.text()

    async def metric(self, name):
        _, text = await self.get("/metrics")
        return sum(float(line.split()[-1]) for line in text.splitlines() if line.startswith(name))

    async def ready(self):
        return (await self.get("/readyz"))[0] == 200

    async def stop(self):
        self.process.terminate()
        return await asyncio.to_thread(self.process.wait, 10)


@contextmanager
def running_scorer(folder, url, **settings):
    folder.mkdir()
    output = folder.with_suffix(".log")
    variables = {f"AACN_{name.upper()}": str(value) for name, value in {"log_url": url, **settings}.items()}
    # Faust reads this variable unless it is told not to.
    environment = {**os.environ, **variables, "BROKER_URL": "nonsense://"}
    command = [sys.executable, "-m", "aacn_cli", "serve", "scorer"]
    with (
        output.open("w") as file,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file) as process,
    ):
        try:
            yield Scorer(process, output)
        finally:
            process.kill()
            print(output.read_text())
