"""One vehicle: what its code needs to connect, and the calls that it alone has made."""

import asyncio
import ssl
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.mqtt import Broker
from aacn.uplink import Call, Uplink
from aacn_cli.testing.operator import Operator
from aacn_cli.testing.psap import Psap
from aacn_cli.testing.waiting import WITHIN_S, wait_for
from aacn_sim.vehicle import simulated_call

Report = v1.CrashReport | Mapping[str, Any]
"""A mapping is proto3 JSON."""

# How far behind ours the stack's clock may be. It only shortens the search of a long history.
_CLOCK_MARGIN = timedelta(minutes=10)


@dataclass(frozen=True)
class TlsFiles:
    """Each is PEM."""

    ca: Path
    cert: Path
    key: Path

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca)
        context.load_cert_chain(self.cert, self.key)
        return context


class Device:
    def __init__(
        self,
        vehicle_id: str,
        mqtt_url: str,
        tls: TlsFiles | None,
        operator: Operator,
        psap: Psap,
        run: Callable[[Coroutine[Any, Any, None]], None],
    ) -> None:
        self.id = vehicle_id
        self.mqtt_url = mqtt_url
        self.tls = tls
        """Its certificate, if the stack wants one."""
        self.topic = f"aacn/v1/vehicles/{vehicle_id}"
        """To which it adds /crash/json, /receipt/json and so on."""
        self._operator, self._psap, self._run = operator, psap, run
        self._since = datetime.now(UTC) - _CLOCK_MARGIN
        self._earlier = set(operator.incident_ids(vehicle_id, self._since))

    @property
    def incidents(self) -> list[v1.Incident]:
        """Those that it has opened, oldest first, as the operator now sees them."""
        return [self._operator.incident(each) for each in self._incident_ids()]

    @property
    def received(self) -> list[v1.PsapNotification]:
        """Each revision that the PSAP has got of them, in the order of arrival."""
        own = self._incident_ids()
        return [each for each in self._psap.received if each.incident_id in own]

    def wait_for_incident(
        self, condition: Callable[[v1.Incident], object] = lambda _incident: True, *, within_s: float = WITHIN_S
    ) -> v1.Incident:
        """Its newest incident that meets the condition, whether or not the PSAP has it."""
        return wait_for(
            lambda: next(filter(condition, reversed(self.incidents)), None),
            within_s,
            lambda: f"the operator saw no such incident within {within_s:g} s. {self._so_far()}",
        )

    def wait_for_psap(
        self, condition: Callable[[v1.PsapNotification], object] = lambda _told: True, *, within_s: float = WITHIN_S
    ) -> v1.PsapNotification:
        """What the PSAP has of its newest incident, once that is scored, up to date and meets the condition."""
        return self._told(lambda: self.incidents[-1:], condition, within_s)

    def send(self, report: Report, *, within_s: float = WITHIN_S) -> v1.Incident:
        """Send a new crash as a test call, and return its incident without waiting for the PSAP."""
        sensed = report if isinstance(report, v1.CrashReport) else json_format.ParseDict(dict(report), v1.CrashReport())
        call = simulated_call(self.id, sensed)
        self._run(self._store(call, within_s))
        event_id = call.report.event_id
        return self.wait_for_incident(lambda each: each.reported.report.event_id == event_id, within_s=within_s)

    def crash(self, report: Report, *, within_s: float = WITHIN_S) -> v1.PsapNotification:
        """Send a new crash as a test call, and return what the PSAP has once it is scored."""
        incident = self.send(report, within_s=within_s)
        return self._told(lambda: [self._operator.incident(incident)], lambda _told: True, within_s)

    def _told(
        self,
        incidents: Callable[[], list[v1.Incident]],
        condition: Callable[[v1.PsapNotification], object],
        within_s: float,
    ) -> v1.PsapNotification:
        def look() -> v1.PsapNotification | None:
            scored = (each.notification for each in incidents() if each.HasField("score"))
            return next((told for told in scored if told in self._psap.received and condition(told)), None)

        return wait_for(
            look, within_s, lambda: f"the PSAP did not get the scored call within {within_s:g} s. {self._so_far()}"
        )

    async def _store(self, call: Call, within_s: float) -> None:
        receipts: asyncio.Queue[v1.Receipt] = asyncio.Queue()
        broker = Broker.from_url(self.mqtt_url, self.tls.context() if self.tls else None)
        uplink = Uplink(broker, client_id=self.id, vehicle_id=self.id, on_receipt=lambda _, r: receipts.put_nowait(r))
        try:
            async with asyncio.timeout(within_s), uplink.connected(within_s):
                uplink.send(call)
                while (receipt := await receipts.get()).event_id != call.report.event_id:
                    pass
        except TimeoutError:
            raise UnavailableError(f"the call got no receipt within {within_s:g} s") from None
        if receipt.state == v1.RECEIPT_STATE_REJECTED:
            raise InputError(f"the gateway rejected the call: {receipt.reason}")

    def _incident_ids(self) -> list[str]:
        return [each for each in self._operator.incident_ids(self.id, self._since) if each not in self._earlier]

    def _so_far(self) -> str:
        if not (incidents := self.incidents):
            return f"{self.id} has opened none: `aacn rejected` lists the messages that could not be used."
        return f"The newest of {self.id}: " + "; ".join(each.what for each in incidents[-1].timeline)
