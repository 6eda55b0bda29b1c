"""The on-board unit: senses, decision, spool and uplink, wired together."""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import can
import structlog

from aacn import v1
from aacn.injury import triage
from aacn.mqtt import Broker
from aacn.uplink import Call, Uplink
from aacn_vehicle.decision import Decider
from aacn_vehicle.lookout import Lookout
from aacn_vehicle.senses import Senses
from aacn_vehicle.signals import SignalDecoder
from aacn_vehicle.spool import Spool

logger = structlog.get_logger()

DISK_PATIENCE_S = 0.25
BUS_RETRY_S = 0.2

OnEvent = Callable[[v1.CrashReport | v1.Receipt], object]


@dataclass(frozen=True)
class UnitConfig:
    vehicle_id: str
    spool: Path
    """A folder of this unit's own."""
    vehicle: v1.Vehicle = field(default_factory=v1.Vehicle)
    test: bool = True
    direct: bool = False
    dbc: Path | None = None
    signal_map: Path | None = None
    nmea: Path | None = None
    score: Callable[[v1.CrashReport], v1.Score] = triage
    """Used in direct mode."""


async def run_unit(bus: can.BusABC, config: UnitConfig, broker: Broker, on_event: OnEvent = lambda event: None) -> None:
    """Run until cancelled or, on a log, until it has ended and each call is answered.

    `on_event` hears of each call as it is handed to the uplink, and of each receipt. It must not block.
    """
    with closing(Senses(bus, SignalDecoder(config.dbc, config.signal_map), config.nmea)) as senses:
        await _Unit(senses, config, broker, on_event).run()


class _Unit:
    def __init__(self, senses: Senses, config: UnitConfig, broker: Broker, on_event: OnEvent) -> None:
        self._senses = senses
        self._config = config
        self._on_event = on_event
        self._uplink = Uplink(
            broker,
            client_id=f"vehicle-{config.vehicle_id}",
            vehicle_id=config.vehicle_id,
            on_receipt=self._receive,
            direct=config.direct,
        )
        self._spool = Spool(config.spool)
        memory, unanswered = self._spool.load()
        self._unanswered = {report.event_id: report for report in unanswered}
        self._decider = Decider(memory, config.vehicle, test=config.test, new_event_id=lambda: uuid.uuid4().hex)
        self._answered = asyncio.Event()

    async def run(self) -> None:
        if self._config.direct:
            self._severity(v1.CrashReport())  # Loads the models now, and not in a crash.
        for report in self._unanswered.values():
            self._send(report)
        async with asyncio.TaskGroup() as tasks:
            background = [tasks.create_task(self._uplink.run()), tasks.create_task(self._spool.run())]
            await self._watch()
            while self._unanswered:
                self._answered.clear()
                await self._answered.wait()
            await self._spool.flush(DISK_PATIENCE_S)
            for task in background:
                task.cancel()

    async def _watch(self) -> None:
        senses, failing = self._senses, False
        lookout = Lookout(senses, time.monotonic())
        while True:
            try:
                await asyncio.to_thread(senses.advance)
                failing = False
            except EOFError:
                lookout.sum_up()
                return
            except (can.CanError, OSError) as error:
                # A crash may take the bus down, and the call must still go out.
                if not failing:
                    logger.error("bus_unavailable", cause=str(error))
                failing = True
                await asyncio.sleep(BUS_RETRY_S)
            seen = dict(self._decider.memory.seen)
            if report := self._decider.step(senses.signals, senses.fix, senses.now):
                self._unanswered[report.event_id] = report
                self._keep()
                # Disk first: an id that was sent but not kept would become a second incident after a power cut.
                await self._spool.flush(DISK_PATIENCE_S)
                self._send(report)
            elif seen != self._decider.memory.seen:
                self._keep()
            lookout.look(time.monotonic())

    def _send(self, report: v1.CrashReport) -> None:
        outgoing = v1.CrashReport()
        outgoing.CopyFrom(report)
        if self._config.direct:
            outgoing.severity = self._severity(report)
            outgoing.ClearField("crash")
        self._uplink.send(Call(self._config.vehicle_id, outgoing))
        self._on_event(outgoing)

    def _severity(self, report: v1.CrashReport) -> v1.Severity.ValueType:
        try:
            return self._config.score(report).severity
        except Exception:
            logger.exception("scoring_failed")
            return v1.SEVERITY_UNKNOWN

    def _receive(self, _vehicle_id: str, receipt: v1.Receipt) -> None:
        report = self._unanswered.get(receipt.event_id)
        if report and receipt.state and receipt.sequence >= report.sequence:
            del self._unanswered[receipt.event_id]
            self._keep()
            self._answered.set()
        self._on_event(receipt)

    def _keep(self) -> None:
        self._spool.keep(self._decider.memory, self._unanswered.values())
