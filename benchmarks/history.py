"""Searching a million closed incidents while calls flow. Needs Linux.

    python benchmarks/history.py [INCIDENTS [FOLDER]]

With a folder the store is kept, and a later run carries on with its incidents and its catalogue.
"""

import asyncio
import math
import os
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Coroutine
from functools import partial
from itertools import cycle
from pathlib import Path
from random import Random
from typing import Any

import aiohttp
from redis.asyncio import Redis
from resources import used

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.injury import triage
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings
from aacn.store import pack, redis_client
from aacn_cli.commands.backup.target import embedded
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_sim.demo_crashes import CRASHES
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import summarise
from tsp_operator.incidents import incident_store
from tsp_operator.search.catalogue import Catalogue
from tsp_operator.search.history import History
from tsp_operator.search.lines import Query

LOAD = Load(vehicles=50, per_second=20, duration_s=10)
OVER_S = 29 * 86_400
MODELS = ["Ford Focus", "Toyota Camry", "Honda Civic", "Kia Sorento", "Škoda Octavia", "Chevrolet Silverado"]
COLOURS = ["white", "black", "grey", "silver", "blue", "red"]
SEARCHES = {
    "nothing matches": "history?text=nothing-matches",
    "the oldest, by its vehicle": "history?text=VIN00000000000000",
    "the oldest, by a note": "history?text=dog+loose",
    "a common word": "history?text=ford",
    "two common words, never together": "history?text=ford+camry",
    "single letters, never together": "history?text=a+e+1+g+w",
    "a severity that none has": "history?severity=SEVERITY_UNKNOWN",
    "export of 1,000 matches": "history.csv?text=VIN00000000000",
}
SEARCH_EVERY_S = 0.45
"""The console allows a user 2.5 a second."""


async def fill(redis: Redis, count: int) -> None:
    """Records and their listing, and no catalogue: what an earlier release leaves."""
    report, now, random = CRASHES[1].sensed, time.time(), Random(0)
    told = v1.PsapNotification(revision=1, location=report.location, time=stamp(now))
    delivered = v1.DeliveryStatus(revision=1, state=v1.DELIVERY_STATE_DELIVERED)
    incident = v1.Incident(score=triage(report), notification=told, forwarded_revision=1, delivery=delivered)
    incident.reported.report.CopyFrom(report)
    for what in ("report 1 received", "scored", "revision 1 sent", "revision 1 delivered"):
        incident.timeline.add(time=stamp(now), what=what)
    incident.notes.add(note="A dog is loose")

    async def put(records: dict[str, bytes], listing: dict[str, int]) -> None:
        with redis_client.confirming():
            await redis.mset(records)
            await redis.zadd("tsp_operator:index:history", listing)

    await redis.config_set("appendfsync", "everysec")
    for start in range(0, count, 2000):
        records, listing, vehicle = {}, {}, incident.notification.vehicle
        for number in range(start, min(count, start + 2000)):
            incident.notification.incident_id = incident_id = random.randbytes(16).hex()
            incident.notification.severity = v1.SEVERITY_HIGH if random.random() < 0.1 else v1.SEVERITY_LOW
            incident.reported.vehicle_id = f"VIN{number:014}"
            (vehicle.make, vehicle.model), vehicle.color = random.choice(MODELS).split(), random.choice(COLOURS)
            incident.opened_at.seconds = incident.closed_at.seconds = int(now - OVER_S * (1 - number / count))
            records[f"tsp_operator:record:{incident_id}"] = pack(incident)
            listing[incident_id] = incident.opened_at.seconds
            incident.ClearField("notes")
        await until_confirmed("fill", partial(put, records, listing))
    await redis.config_set("appendfsync", "always")


async def calls(what: str, endpoints: Endpoints, meanwhile: Coroutine[Any, Any, None] | None = None) -> None:
    other = asyncio.create_task(meanwhile or asyncio.sleep(0))
    target = Target(SameForAll(Settings(), endpoints.mqtt), endpoints.psap)
    figures = summarise(await run_fleet(LOAD, target), LOAD.duration_s)
    if other.done():
        other.result()
    other.cancel()
    print(f"calls {what}: {figures['lost']} lost, {figures['latency_ms']}, load {os.getloadavg()[0]:.1f}")


async def search(console: aiohttp.ClientSession, path: str) -> tuple[float, int]:
    """Seconds and rows."""
    began = time.monotonic()
    async with console.get(f"/api/{path}") as response:
        rows = (await response.text()).count("\n") - 1 if ".csv" in path else len((await response.json())["rows"])
    return time.monotonic() - began, rows


async def keep_searching(console: aiohttp.ClientSession) -> None:
    for path in cycle(SEARCHES.values()):
        await asyncio.gather(search(console, path), asyncio.sleep(SEARCH_EVERY_S))


async def turns(redis: Redis) -> None:
    """How long a search keeps the event loop from a call, in processor time, which other load hardly changes."""
    history = History(incident_store(redis, Settings().retention_s), Catalogue(redis))
    for text in ("", "nothing-matches", "ford", "ford camry", "a e 1 g w"):
        query = Query((text or "nothing-matches").split(), 0, (math.inf, ""), -math.inf)
        searching, turns_ms = asyncio.create_task(history.search(query, 100)), []
        while not searching.done():
            began = time.thread_time()
            await asyncio.sleep(0)
            turns_ms.append((time.thread_time() - began) * 1000)
        searching.result()
        what, long = text or "loading the pages", sum(each > 1 for each in turns_ms)
        print(f"  {what:18} keeps the event loop for {max(turns_ms):.1f} ms at most, and {long} times for over 1 ms")


async def until_operator_says(endpoints: Endpoints, text: str) -> None:
    async with aiohttp.ClientSession() as session:
        while True:
            await asyncio.sleep(0.2)
            try:
                async with session.get(f"{endpoints.admin['tsp_operator']}/metrics") as response:
                    if text in await response.text():
                        return
            except aiohttp.ClientError:
                continue


async def measure(endpoints: Endpoints, redis: Redis, console: aiohttp.ClientSession) -> None:
    began, (cpu_s, before_mb) = time.monotonic(), used(endpoints.pids["tsp_operator"])
    await calls("while the catalogue is made", endpoints)
    await until_operator_says(endpoints, "\naacn_catalogue_complete 1.0")
    after_s, after_mb = used(endpoints.pids["tsp_operator"])
    print(f"the catalogue took {time.monotonic() - began:.0f} s, and {after_s - cpu_s:.0f} s of processor time")
    pages = await redis.memory_usage("tsp_operator:index:catalogue:1:pages", samples=0)
    print(f"it takes {pages / 1e6:.0f} MB of Redis's {(await redis.info('memory'))['used_memory'] / 1e6:.0f}", end="")
    print(f", and the operator grew from {before_mb:.0f} to {after_mb:.0f} MB")

    await console.post("/login", json={"link": endpoints.sign_in.rpartition("#")[2].rpartition("=")[2]})
    for what, path in SEARCHES.items():
        times_s, rows = zip(*[await search(console, path) for _ in range(5)], strict=True)
        print(f"  {what:34}{rows[0]:5} rows, median {statistics.median(times_s):.2f} s, longest {max(times_s):.2f} s")
    await turns(redis)
    for _ in range(3):
        await calls("with no search", endpoints)
        await calls("during searches", endpoints, keep_searching(console))

    os.kill(endpoints.pids["tsp_operator"], signal.SIGKILL)
    await until_operator_says(endpoints, "aacn_catalogue_complete")
    print(f"first search after a restart: {(await search(console, SEARCHES['nothing matches']))[0]:.2f} s")


async def main(count: str = "1000000", kept: str = "") -> None:
    with tempfile.TemporaryDirectory(prefix="aacn-") as data:
        async with (
            embedded(Path(kept or data), Settings(), None, None) as settings,
            redis_client.connect(settings.redis_url) as redis,
        ):
            await redis.config_set("maxmemory", "4gb")
            if not await redis.dbsize():
                await fill(redis, int(count))
            print(f"{await redis.zcard('tsp_operator:index:history'):,} incidents")
            async with (
                throwaway_stack(mqtt="mosquitto", redis_url=settings.redis_url) as stack,
                aiohttp.ClientSession(
                    stack.endpoints.console, cookie_jar=aiohttp.CookieJar(unsafe=True), raise_for_status=True
                ) as console,
            ):
                await measure(stack.endpoints, redis, console)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
