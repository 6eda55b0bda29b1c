"""What a crash costs each process, and Redis: python benchmarks/resources.py [RATE [ROUNDS]]. Needs Linux."""

import asyncio
import multiprocessing
import os
import sys
from contextlib import suppress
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


def wake_ups(pid: int) -> int:
    """How often its threads have gone to sleep. A sync does so several times."""
    lines = (line for status in Path(f"/proc/{pid}/task").glob("*/status") for line in status.read_text().splitlines())
    return sum(int(line.split()[1]) for line in lines if line.startswith("voluntary_ctxt_switches"))


async def one_round(endpoints: Endpoints, load: Load) -> None:
    first: dict[str, tuple[float, float, int]] = {}
    last: dict[str, tuple[float, float, int]] = {}

    def sample(_progress: object) -> None:
        for name, pid in (endpoints.pids | {"generator": multiprocessing.active_children()[0].pid or 0}).items():
            with suppress(OSError):  # a thread has just ended
                last[name] = *used(pid), wake_ups(pid)
                first.setdefault(name, last[name])

    target = Target(SameForAll(Settings(), endpoints.mqtt), endpoints.psap)
    async with redis_client.connect(endpoints.redis) as redis:
        await redis.config_resetstat()
        figures = summarise(await run_fleet(load, target, on_progress=sample), load.duration_s)
        info, sent = await redis.info("all"), figures["sent"]
    print(f"\n{figures['lost']} of {sent:,} lost, {figures['latency_ms']}")
    trips, changes = info["total_writes_processed"] / sent, info["cmdstat_set"]["calls"] / sent
    print(f"A crash: {trips:.1f} round trips to Redis, {changes:.1f} records written", end="; ")
    print(f"Redis holds {info['used_memory'] / 1e6:.1f} MB")
    for name, (seconds, megabytes, woken) in last.items():
        milliseconds, woken = (seconds - first[name][0]) / sent * 1000, (woken - first[name][2]) / sent
        print(f"  {name:16}{milliseconds:6.2f} ms and{woken:5.1f} wake-ups a crash{megabytes:6.0f} MB")


async def main(per_second: float = 100, rounds: float = 10) -> None:
    async with throwaway_stack(mqtt="mosquitto") as stack:
        for seed in range(int(rounds)):
            await one_round(stack.endpoints, Load(200, per_second, duration_s=15, seed=seed))


if __name__ == "__main__":
    asyncio.run(main(*map(float, sys.argv[1:])))
