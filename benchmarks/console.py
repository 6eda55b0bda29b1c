"""The console with 1,000 open and 100,000 closed incidents: python benchmarks/console.py. Needs Chromium."""

import asyncio
import shutil
import time
from functools import partial

from playwright.async_api import Page, async_playwright

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.injury import triage
from aacn.mqtt import Broker
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn.uplink import Uplink
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_sim.demo_crashes import CRASHES
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import summarise
from aacn_sim.vehicle import simulated_call
from tsp_operator.incidents import incident_store

OPEN, CLOSED = 1_000, 100_000
LOAD = Load(vehicles=50, per_second=10, duration_s=10)


async def fill(endpoints: Endpoints) -> None:
    report, now = CRASHES[1].sensed, time.time()
    told = v1.PsapNotification(revision=1, vehicle=report.vehicle, location=report.location, severity=v1.SEVERITY_LOW)
    told.time.CopyFrom(stamp(now))
    delivered = v1.DeliveryStatus(revision=1, state=v1.DELIVERY_STATE_DELIVERED)
    template = v1.Incident(score=triage(report), notification=told, forwarded_revision=1, delivery=delivered)
    template.reported.report.CopyFrom(report)
    template.timeline.add(time=stamp(now), what="report 1 received")

    def make(number: int, incident: v1.Incident) -> None:
        incident.CopyFrom(template)
        incident.notification.incident_id, incident.reported.vehicle_id = f"{number:032x}", f"car-{number}"
        incident.opened_at.CopyFrom(stamp(now - 1000 - 20 * number))
        if number >= OPEN:
            incident.closed_at.CopyFrom(incident.opened_at)

    async with redis_client.connect(endpoints.redis) as redis:
        store = incident_store(redis, Settings().retention_s)
        for start in range(0, OPEN + CLOSED, 500):
            await store.update((f"{number:032x}", partial(make, number)) for number in range(start, start + 500))


async def timed(what: str, page: Page, selector: str, since: float) -> None:
    await page.wait_for_selector(selector, state="attached")
    print(f"{what}: {time.monotonic() - since:.2f} s")


async def main() -> None:
    async with throwaway_stack() as stack, async_playwright() as playwright:
        endpoints = stack.endpoints
        await fill(endpoints)
        target = Target(SameForAll(Settings(), endpoints.mqtt), endpoints.psap)
        print("console closed:", summarise(await run_fleet(LOAD, target), LOAD.duration_s)["latency_ms"])

        browser = await playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page, since = await browser.new_page(), time.monotonic()
        await page.goto(endpoints.sign_in)
        await timed("sign in and load the queue", page, f"#queue li:nth-child({OPEN})", since)
        since = time.monotonic()
        await page.evaluate("document.querySelector('#queue a').click()")
        await timed("open an incident", page, "#timeline table", since)
        since = time.monotonic()
        await page.evaluate("location.hash = '#/history'")
        await timed("open the history", page, "#page tbody a", since)
        since = time.monotonic()
        await page.request.get(f"{endpoints.console}/api/history?text=nothing-matches")
        print(f"search it all: {time.monotonic() - since:.2f} s")

        uplink = Uplink(Broker.from_url(endpoints.mqtt), client_id="bench", vehicle_id=None, on_receipt=lambda *_: None)
        async with uplink.connected(5):
            call, since = simulated_call("bench", CRASHES[0].sensed), time.monotonic()
            call.report.test = False
            uplink.send(call)
            await timed("a new crash appears", page, "#queue li:first-child .high:not(.is-test) .badge.high", since)
        print("console open:", summarise(await run_fleet(LOAD, target), LOAD.duration_s)["latency_ms"])


if __name__ == "__main__":
    asyncio.run(main())
