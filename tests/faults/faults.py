"""Each fault does its harm, and returns once it has stopped doing so."""

import asyncio
import os
import signal
import sys
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from aacn.runtime.retry import until_confirmed
from aacn.store import redis_client

LASTS_S = 4
PROCESSES = ["vehicle_gateway", "scorer", "tsp_operator", "psap_bridge", "mqtt", "redis"]


async def kill(name, rig):
    """The stack restarts it."""
    os.kill(rig.stack.endpoints.pids[name], signal.SIGKILL)


async def freeze(name, rig):
    pid = rig.stack.endpoints.pids[name]
    os.kill(pid, signal.SIGSTOP)
    try:
        await asyncio.sleep(rig.lasts_s)
    finally:
        os.kill(pid, signal.SIGCONT)


async def fill_redis(rig):
    async with redis_client.connect(rig.stack.endpoints.redis) as redis:
        usual = (await _surely(redis.config_get, "maxmemory"))["maxmemory"]
        await _surely(redis.config_set, "maxmemory", 1)
        await asyncio.sleep(rig.lasts_s)
        await _surely(redis.config_set, "maxmemory", usual)


async def _surely(command, *arguments):
    """A busy Redis may miss a deadline, and must not be left full for that."""

    async def attempt():
        with redis_client.confirming():
            return await command(*arguments)

    return await until_confirmed("fault", attempt)


async def black_hole_grpc(rig):
    rig.link.swallow()
    await asyncio.sleep(rig.lasts_s)
    rig.link.heal()


async def hang_psap(rig):
    rig.psap.hang()
    await asyncio.sleep(rig.lasts_s)
    rig.psap.recover()


async def flap_psap(rig):
    for _ in range(round(rig.lasts_s * 2)):
        for change in (rig.psap.fail, rig.psap.recover):
            change()
            await asyncio.sleep(rig.random.uniform(0.1, 0.4))


async def flood(rig):
    broker = urlsplit(rig.stack.endpoints.mqtt)
    script = Path(__file__).with_name("flood.py")
    device = await asyncio.create_subprocess_exec(sys.executable, script, broker.hostname, str(broker.port))
    try:
        await asyncio.sleep(rig.lasts_s + 1)
    finally:
        device.kill()
        await device.wait()


async def kill_kafka_node(rig):
    """It stays away until the fault's crashes are all in."""
    node = rig.random.choice(rig.kafka)
    node.kill()
    rig.repairs.append(node.start)


async def freeze_kafka_node(rig):
    frozen = rig.random.choice(rig.kafka).frozen()
    frozen.__enter__()
    rig.repairs.append(partial(frozen.__exit__, None, None, None))


EVERYWHERE = {
    **{f"{harm.__name__} {name}": partial(harm, name) for name in PROCESSES for harm in (kill, freeze)},
    "full redis": fill_redis,
    "black-holed grpc": black_hole_grpc,
    "hanging psap": hang_psap,
    "flapping psap": flap_psap,
    "flooding device": flood,
}
ON_KAFKA = {"kill kafka node": kill_kafka_node, "freeze kafka node": freeze_kafka_node}
