"""Listening as the unit would, with no uplink and no spool, to show an installer what it understands."""

import math
import time
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import can

from aacn import v1
from aacn.errors import InputError
from aacn_vehicle.bindings import Binding
from aacn_vehicle.bus import LogBus
from aacn_vehicle.decision import Decider, Memory
from aacn_vehicle.evidence import TRIGGER_SIGNALS
from aacn_vehicle.senses import Senses
from aacn_vehicle.signals import SignalDecoder


@dataclass(frozen=True)
class Reading:
    name: str
    source: str
    state: Literal["seen", "not available", "never seen"]
    value: float | None
    unit: str
    frames: int
    is_trigger: bool


@dataclass(frozen=True)
class Position:
    latitude: float
    longitude: float
    age_s: float


@dataclass(frozen=True)
class Findings:
    frames: int
    signals: list[Reading]
    trigger_decoded: bool
    position: Position | None
    would_call: int
    """How many incidents a running unit would have opened."""
    masked: list[str]
    passed_over: dict[str, int]


def check(bus: can.BusABC, decoder: SignalDecoder, nmea: Path | None, seconds: float) -> Findings:
    """Read a log to its end, or listen to a bus for `seconds` or until interrupted."""
    decider = Decider(Memory(), v1.Vehicle(), test=True, new_event_id=lambda: uuid.uuid4().hex)
    events = set()
    with closing(Senses(bus, decoder, nmea)) as senses, suppress(EOFError, KeyboardInterrupt):
        deadline_s = math.inf if isinstance(bus, LogBus) else time.monotonic() + seconds
        while time.monotonic() < deadline_s:
            try:
                senses.advance()
            except (can.CanError, OSError) as error:
                raise InputError(f"cannot read the bus: {error}") from None
            if report := decider.step(senses.signals, senses.fix, senses.now):
                events.add(report.event_id)
    fix = senses.fix
    return Findings(
        frames=senses.frames,
        signals=[_reading(binding, senses) for binding in decoder.bindings],
        trigger_decoded=senses.trigger_decoded,
        position=Position(fix.latitude, fix.longitude, round(senses.now.unix_s - fix.unix_s, 1)) if fix else None,
        would_call=len(events),
        masked=list(decoder.masked.values()),
        passed_over=dict(senses.passed_over),
    )


def _reading(binding: Binding, senses: Senses) -> Reading:
    name = binding.ours.name
    value, frames = senses.signals.get(name), senses.heard[name]
    return Reading(
        name=name,
        source=str(binding.source),
        state="seen" if value is not None else "not available" if frames else "never seen",
        value=value,
        unit=binding.ours.unit or "",
        frames=frames,
        is_trigger=name in TRIGGER_SIGNALS,
    )
