"""One process's share of the fleet: its vehicles' connections, driven from one event loop."""

import asyncio
import gc
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

import uvloop

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import InputError, UnavailableError
from aacn.mqtt import Broker
from aacn.runtime.logs import configure_logs
from aacn.service import GC_THRESHOLD
from aacn.uplink import Call, Uplink
from aacn_sim.fleet.plan import Planned

CONNECTING_AT_ONCE = 50
CONNECT_WITHIN_S = 30
REPORT_EVERY_S = 0.25
KEEPALIVE_S = 120


@dataclass(frozen=True)
class Share:
    run: str
    vehicle_ids: dict[int, str]
    crashes: list[Planned]
    broker_for: Callable[[str], Broker]
    """From a vehicle's id to the broker with that vehicle's identity. It must pickle."""
    one_connection: bool
    keep_receipts: bool
    """Whether the broker is to hold receipts for a vehicle that is away."""
    storm_at_s: float | None


@dataclass
class News:
    """What happened since the last. Each entry starts with a crash's number and a Unix time."""

    sent: list[tuple[int, float]] = field(default_factory=list)
    stored: list[tuple[int, float]] = field(default_factory=list)
    confirmed: list[tuple[int, float, str, int]] = field(default_factory=list)
    """With the incident id and the severity in the receipt."""
    connected: int = 0


def work(share: Share, pipe: Connection) -> None:
    """Says News when all are connected, is told the time to start, and says News until the pipe closes."""
    configure_logs("fleet", "error")
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most if most > 0 else 10_240, most))
    try:
        uvloop.run(_Worker(share, pipe).run())
    except (InputError, UnavailableError) as error:
        pipe.send(error)
    except (EOFError, ConnectionError, KeyboardInterrupt):
        pass


class _Worker:
    def __init__(self, share: Share, pipe: Connection) -> None:
        self._share = share
        self._pipe = pipe
        self._news = News()
        self._uplinks: dict[int, Uplink] = {}
        self._tasks: list[asyncio.Task[None]] = []

    async def run(self) -> None:
        await self._connect()
        gc.freeze()
        gc.set_threshold(GC_THRESHOLD)
        self._report()
        start = await asyncio.to_thread(self._pipe.recv)
        self._tasks.append(asyncio.create_task(self._crash(start)))
        if self._share.storm_at_s is not None:
            asyncio.get_running_loop().call_later(start + self._share.storm_at_s - time.time(), self._storm)
        while True:
            await asyncio.sleep(REPORT_EVERY_S)
            self._report()

    async def _connect(self) -> None:
        share, turns = self._share, asyncio.Semaphore(CONNECTING_AT_ONCE)

        async def connect(client_id: str, vehicle_id: str | None) -> Uplink:
            async with turns:
                uplink = Uplink(
                    share.broker_for(client_id),
                    client_id=client_id,
                    vehicle_id=vehicle_id,
                    on_receipt=self._on_receipt,
                    persistent=share.keep_receipts,
                    keepalive_s=KEEPALIVE_S,
                )
                self._tasks.append(asyncio.create_task(uplink.run()))
                await uplink.wait_connected(CONNECT_WITHIN_S)
                return uplink

        if share.one_connection:
            self._uplinks = dict.fromkeys(share.vehicle_ids, await connect(f"fleet-{share.run}", None))
        else:
            uplinks = await asyncio.gather(*(connect(each, each) for each in share.vehicle_ids.values()))
            self._uplinks = dict(zip(share.vehicle_ids, uplinks, strict=True))

    async def _crash(self, start: float) -> None:
        for planned in self._share.crashes:
            await asyncio.sleep(start + planned.due_s - time.time())
            report, uplink = v1.CrashReport.FromString(planned.report), self._uplinks[planned.vehicle]
            report.time.CopyFrom(stamp(start + planned.due_s + planned.clock_error_s))
            if planned.offline_s:
                uplink.client.drop(for_s=planned.offline_s)
            self._news.sent.append((planned.number, time.time()))
            call = Call(self._share.vehicle_ids[planned.vehicle], report)
            uplink.send(call)
            for _ in range(planned.copies - 1):
                uplink.publish(call)

    def _storm(self) -> None:
        for uplink in set(self._uplinks.values()):
            uplink.client.drop()

    def _on_receipt(self, _vehicle_id: str, receipt: v1.Receipt) -> None:
        run, _, number = receipt.event_id.rpartition("-")
        if run != self._share.run:
            return
        if receipt.state == v1.RECEIPT_STATE_STORED:
            self._news.stored.append((int(number), time.time()))
        elif receipt.state == v1.RECEIPT_STATE_DELIVERED:
            self._news.confirmed.append((int(number), time.time(), receipt.incident_id, receipt.severity))

    def _report(self) -> None:
        news, self._news = self._news, News()
        news.connected = sum(uplink.client.connected.is_set() for uplink in self._uplinks.values())
        self._pipe.send(news)
