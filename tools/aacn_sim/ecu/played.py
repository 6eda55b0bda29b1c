"""What happened in a scenario, as the vehicle saw it. Every `at` is Unix time, in seconds."""

import math
from dataclasses import dataclass, field

import can

from aacn import v1
from aacn_sim.ecu.controller import Decision


@dataclass(frozen=True)
class Sent:
    at: float
    """When the unit made the call. Out of coverage, it leaves the vehicle later."""
    report: v1.CrashReport


@dataclass(frozen=True)
class Heard:
    at: float
    receipt: v1.Receipt


@dataclass
class Played:
    vehicle_id: str
    decisions: list[Decision]
    started_at: float = math.inf
    """The scenario's time 0, from which the decisions count."""
    impact_at: float = math.inf
    """Time zero of the first impact, the start of a roll or the press of the button; with none, `started_at`."""
    frames: list[can.Message] = field(default_factory=list)
    calls: list[Sent] = field(default_factory=list)
    receipts: list[Heard] = field(default_factory=list)

    @property
    def deliveries(self) -> list[Heard]:
        return [each for each in self.receipts if each.receipt.state == v1.RECEIPT_STATE_DELIVERED]

    @property
    def rejection(self) -> str | None:
        rejected = (each.receipt for each in self.receipts if each.receipt.state == v1.RECEIPT_STATE_REJECTED)
        return next((receipt.reason for receipt in rejected), None)

    @property
    def delivered(self) -> bool:
        """There was a call, every call is stored, and a PSAP has acknowledged each of their events."""
        events = {sent.report.event_id for sent in self.calls}
        acknowledged = {each.receipt.event_id for each in self.deliveries}
        return bool(events) and events <= acknowledged and all(self.stored_at(sent) for sent in self.calls)

    def stored_at(self, sent: Sent) -> float | None:
        """A receipt for a later sequence counts too: that one replaces it."""
        report = sent.report
        for each in self.receipts:
            receipt = each.receipt
            covers = receipt.event_id == report.event_id and receipt.sequence >= report.sequence
            if covers and receipt.state != v1.RECEIPT_STATE_REJECTED:
                return each.at
        return None

    def since_impact_ms(self, at: float) -> float:
        return (at - self.impact_at) * 1000
