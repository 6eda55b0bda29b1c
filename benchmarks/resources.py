"""Processor time a crash and memory, by process: python benchmarks/resources.py [RATE [ROUNDS]]. Needs Linux."""

import asyncio
import multiprocessing
import os
import sys
from pathlib import Path

from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import summarise


def used(pid: int) -> tuple[float, float]:
    """Processor seconds, and resident MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * os.sysconf(
        "SC_PAGE_SIZE"
    ) / 1e6


async def one_round(endpoints: Endpoints, load: Load) -> None:
    first: dict[str, tuple[float, float]] = {}
    last: dict[str, tuple[float, float]] = {}

    def sample(_progress: object) -> None:
        for name, pid in (endpoints.pids | {"generator": multiprocessing.active_children()[0].pid or 0}).items():
            last[name] = used(pid)
            first.setdefault(name, last[name])

    target = Target(SameForAll(Settings(), endpoints.mqtt), endpoints.psap)
    figures = summarise(await run_fleet(load, target, on_progress=sample), load.duration_s)
    async with redis_client.connect(endpoints.redis) as redis:
        held_mb = (await redis.info("memory"))["used_memory"] / 1e6
    print(f"\n{figures['lost']} of {figures['sent']:,} lost, {figures['latency_ms']}; Redis holds {held_mb:.1f} MB")
    for name, (seconds, megabytes) in last.items():
        print(f"  {name:16}{(seconds - first[name][0]) / figures['sent'] * 1000:6.2f} ms a crash{megabytes:6.0f} MB")


async def main(per_second: float = 100, rounds: float = 10) -> None:
    async with throwaway_stack(mqtt="mosquitto") as stack:
        for seed in range(int(rounds)):
            await one_round(stack.endpoints, Load(200, per_second, duration_s=15, seed=seed))


if __name__ == "__main__":
    asyncio.run(main(*map(float, sys.argv[1:])))
