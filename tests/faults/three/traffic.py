"""Vehicles that crash until told to stop. Half of them first send a milder report from another place."""

import asyncio
import secrets
import time
from contextlib import asynccontextmanager
from random import Random

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.mqtt import Broker
from aacn.uplink import Call, Uplink
from aacn_sim.fleet.plan import Load, plan
from aacn_sim.fleet.tally import Tally
from tests.faults.campaign import PER_SECOND, VEHICLES

LONGEST_S = 600
UPDATED = 0.5
UPDATE_WITHIN_S = 6
MILD = v1.Crash(
    delta_v=v1.DeltaV(resultant_kmh=8, longitudinal_kmh=-8, lateral_kmh=0),
    multi_event=False,
    rollover=False,
    occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, belted=True)],
)


class Trusting(Uplink):
    """It takes STORED at its word. Ours repeats an undelivered call on its next broker, which would hide a loss."""

    def _resend_all(self):
        self._last_broker = self.client.current
        super()._resend_all()


class Traffic:
    """A fate's planned report is the vehicle's last word. `brokers_of` gives a vehicle's URLs from its number."""

    def __init__(self, psap, brokers_of, seed):
        self._run = secrets.token_hex(4)
        planned = plan(Load(VEHICLES, PER_SECOND, LONGEST_S, seed=seed, duplicates=0.05), self._run)
        self._tally = Tally(planned, self._run, by_receipts=False)
        self._psap, self._heard = psap, len(psap.arrivals)
        self._random = Random(seed)
        self._crashes = []
        self._uplinks = [
            (Trusting if each < VEHICLES / 2 else Uplink)(
                Broker.from_url(",".join(brokers_of(each))).starting_at(each),
                client_id=f"{self._run}-{each}",
                vehicle_id=f"{self._run}-{each}",
                on_receipt=self._on_receipt,
            )
            for each in range(VEHICLES)
        ]
        self.told = {}
        """By a crash's number, every notification that the PSAP has got."""
        self.receipted = set()
        """The crashes whose last word has its STORED."""

    @asynccontextmanager
    async def connected(self):
        running = [asyncio.create_task(each.run()) for each in self._uplinks]
        try:
            await asyncio.gather(*(each.wait_connected(60) for each in self._uplinks))
            yield
        finally:
            for task in running:
                task.cancel()
            await asyncio.wait(running)

    @asynccontextmanager
    async def crashing(self):
        """At the end no new crash happens, and those under way send their updates."""
        starting = asyncio.create_task(self._start_crashes())
        try:
            yield
        finally:
            starting.cancel()
        await asyncio.gather(*self._crashes)

    def fates(self):
        for place in range(self._heard, len(self._psap.arrivals)):
            arrival = self._psap.arrivals[place]
            self._tally.arrive(arrival.notification, arrival.received_at)
            run, _, number = arrival.notification.vehicle.model.rpartition("-")
            if run == self._run:
                self.told.setdefault(int(number), []).append(arrival.notification)
        self._heard = len(self._psap.arrivals)
        return self._tally.fates[: len(self._crashes)]

    async def _start_crashes(self):
        self._tally.start = time.time()
        for fate in self._tally.fates:
            await asyncio.sleep(self._tally.start + fate.planned.due_s - time.time())
            self._crashes.append(asyncio.create_task(self._crash(fate.planned)))

    async def _crash(self, planned):
        last = v1.CrashReport.FromString(planned.report)
        last.time.CopyFrom(stamp(time.time()))
        last.sequence = 2
        if self._random.random() < UPDATED:
            first = v1.CrashReport.FromString(last.SerializeToString())
            first.sequence = 1
            first.location.latitude += 0.001
            first.crash.CopyFrom(MILD)
            self._send(planned, first)
            await asyncio.sleep(self._random.uniform(0, UPDATE_WITHIN_S))
        self._send(planned, last)

    def _send(self, planned, report):
        uplink, call = self._uplinks[planned.vehicle], Call(f"{self._run}-{planned.vehicle}", report)
        uplink.send(call)
        for _ in range(planned.copies - 1):
            uplink.publish(call)

    def _on_receipt(self, _vehicle_id, receipt):
        if receipt.state in (v1.RECEIPT_STATE_STORED, v1.RECEIPT_STATE_DELIVERED):
            fate = self._tally.fates[int(receipt.event_id.rpartition("-")[2])]
            fate.stored_s = fate.stored_s or time.time() - self._tally.start
            if receipt.sequence == 2:
                self.receipted.add(fate.planned.number)
