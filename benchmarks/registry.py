"""A large vehicle registry beside live calls: python -m benchmarks.registry [--vehicles N]. Needs Linux.

It writes a made-up fleet list, starts a stack, and runs the real commands on it while simulated vehicles crash.
"""

import argparse
import asyncio
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import percentiles, spans_ms
from vehicle_gateway.registry.imei import check_digit
from vehicle_gateway.registry.store import IMEIS, VEHICLES, Registry
from vehicle_gateway.sightings.search import Search

VIN_LETTERS = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
BODIES = ("car", "car", "suv", "suv", "pickup", "van")
COLOURS = ["white", "black", "grey", "silver", "blue", "red", "green", "brown", "beige", "orange", "gold", "yellow"]
ROUND_S = 20
"""Calls come in rounds, with a second or two between them to connect the next."""


def write_fleet(path: Path, count: int, *, owners: bool) -> tuple[str, str]:
    """Ids like VINs and a tracker each, in no order, of 400 models by 40 makers. Return the last id and its IMEI."""
    chance = random.Random(0)

    def word() -> str:
        return "".join(map(str.__add__, chance.choices("bcdfghklmnprstvz", k=3), chance.choices("aeiou", k=3))).title()

    makes, names = [word() for _ in range(40)], [word() for _ in range(20_000)]
    models = [
        ("".join(chance.choices(VIN_LETTERS, k=8)), f"{chance.choice(BODIES)},{chance.choice(makes)},{word()}")
        for _ in range(400)
    ]
    tracker_types = [f"35{chance.randrange(10**6):06}" for _ in range(100)]
    middles = ["".join(chance.choices(VIN_LETTERS, k=2)) for _ in range(1000)]
    with path.open("w") as file:
        file.write(f"vehicle_id,type,make,model,color,model_year,imei{',owner_name,owner_phone' * owners}\n")
        for row in range(count):
            serial = (row * 61_803_399 + 1) % 10**8  # each comes once
            (stem, model), digits = chance.choice(models), f"{tracker_types[serial // 10**6]}{serial % 10**6:06}"
            vin, imei = f"{stem}{chance.choice(middles)[0]}{serial:08}", digits + check_digit(digits)
            imei = "" if imei.endswith("0" * 7) else imei  # it would be taken for a rounded one
            owner = f",{' '.join(chance.choices(names, k=2))},+1 {chance.randrange(10**10):010}" if owners else ""
            file.write(f"{vin},{model},{chance.choice(COLOURS)},{2005 + serial % 21},{imei}{owner}\n")
    return vin, imei


def command(endpoints: Endpoints, *arguments: object) -> tuple[float, float, float]:
    """Its seconds, its processor seconds and its peak of resident MB."""
    line, began = [sys.executable, "-m", "aacn_cli", *map(str, arguments)], time.monotonic()
    with subprocess.Popen(line, env=os.environ | {"AACN_REDIS_URL": endpoints.redis}, stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        raise SystemExit(f"aacn {' '.join(line[3:])} failed")
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


async def beside_calls(endpoints: Endpoints, per_second: float, label: str, work) -> None:
    """`work` begins with the first call, and returns what there is to say of it."""
    target, job = Target(SameForAll(Settings(), endpoints.mqtt), endpoints.psap), None
    latencies_ms, sent = [], 0

    def begin(progress) -> None:
        nonlocal job
        if job is None and any(fate.delivered_s for fate in progress.tally.fates):
            job = asyncio.create_task(work())

    while not (job and job.done()):
        tally = await run_fleet(Load(50, per_second, ROUND_S, seed=sent), target, on_progress=begin)
        sent += len(tally.fates)
        latencies_ms += spans_ms(tally.fates)
    print(f"{label}: {job.result()}")
    print(f"  {sent:,} calls, {sent - len(latencies_ms)} lost, ms to the PSAP {percentiles(latencies_ms)}", end="")
    print(f"; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores", flush=True)


async def used_bytes(redis) -> int:
    return (await redis.info("memory"))["used_memory"]


async def look_up(redis, vin: str, imei: str) -> None:
    registry, began = Registry(redis), time.process_time()
    for _ in range(1000):
        assert (await registry.by_ids([vin]))[vin].imei == imei
    print(f"A gateway's look-up takes {time.process_time() - began:.2f} ms of its processor time", flush=True)


async def search(redis, text: str) -> str:
    """As the console does, to the end."""
    began, first_s, page = time.monotonic(), None, None
    while page != "":
        ids, page = await Search(redis).find(text, page or "")
        first_s = first_s or (ids and time.monotonic() - began)
    return f"first found after {first_s:.2f} s, all searched after {time.monotonic() - began:.1f} s"


async def main(options: argparse.Namespace, folder: Path) -> None:
    vin, imei = write_fleet(fleet := folder / "fleet.csv", options.vehicles, owners=options.owners)
    print(f"{options.vehicles:,} vehicles in {fleet.stat().st_size / 1e6:,.0f} MB of CSV", flush=True)
    async with throwaway_stack(mqtt="mosquitto") as stack, redis_client.connect(stack.endpoints.redis) as redis:

        async def measure(label: str, *arguments: object) -> None:
            async def work() -> str:
                figures = await asyncio.to_thread(command, stack.endpoints, *arguments)
                return "{:.0f} s, {:.0f} s of processor time, at most {:.0f} MB".format(*figures)

            await beside_calls(stack.endpoints, options.rate, label, work)

        if options.memory_mb:
            await redis.config_set("maxmemory", f"{options.memory_mb}mb")
        before = await used_bytes(redis)
        await measure("import", "vehicles", "import", fleet)
        assert await Registry(redis).count() == options.vehicles
        grown = await used_bytes(redis) - before
        held = sum([await redis.memory_usage(name, samples=0) for name in (VEHICLES, IMEIS)])
        print(f"{held / options.vehicles:.0f} bytes a vehicle by MEMORY USAGE, and ", end="")
        print(f"{grown / options.vehicles:.0f} by the growth of Redis, the calls included")
        await look_up(redis, vin, imei)
        if options.all:
            await beside_calls(stack.endpoints, options.rate, "console's search", lambda: search(redis, vin))
            await measure("add", "vehicles", "add", "one-more", "make=Ford")
            await measure("list --search", "vehicles", "list", "--search", vin)
            await measure("backup", "backup", folder / "backup.aacn")
            await measure("export", "vehicles", "export", folder / "export.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=1_000_000)
    parser.add_argument("--owners", action="store_true", help="give each an owner's name and telephone number")
    parser.add_argument("--rate", type=float, default=5, help="calls a second")
    parser.add_argument("--memory-mb", type=int, help="Valkey's maxmemory, if not the embedded stack's default")
    parser.add_argument("--all", action="store_true", help="then search, add, back up and export too")
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(parser.parse_args(), Path(scratch)))
