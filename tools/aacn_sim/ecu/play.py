"""Playing a scenario, in real time, to the real on-board unit over a virtual CAN bus."""

import asyncio
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path

import can
from can.interfaces.virtual import VirtualBus

from aacn import v1
from aacn.errors import InputError
from aacn.mqtt import Broker
from aacn.pulse import Trace
from aacn_sim.ecu import timeline
from aacn_sim.ecu.controller import Decision, decide
from aacn_sim.ecu.coverage import patchy_network
from aacn_sim.ecu.played import Heard, Played, Sent
from aacn_sim.ecu.scenario import MAX_SECONDS, Scenario
from aacn_sim.ecu.synthetic import synthetic_trace
from aacn_sim.vehicle import new_vehicle_id
from aacn_vehicle.bus import open_bus
from aacn_vehicle.unit import UnitConfig, run_unit

POLL_S = 0.02
# How long the unit has, after it took the last frame, to act on it.
REACTION_S = 0.5
# An update that changes nothing for the PSAP gets no DELIVERED receipt, so only silence can end the wait for one.
SILENCE_S = 2


async def play(
    scenario: Scenario,
    broker: Broker,
    *,
    pulse: Trace | None = None,
    direct: bool = False,
    vehicle_id: str | None = None,
    within_s: float = 15,
    on_call: Callable[[v1.CrashReport], object] = lambda _report: None,
) -> Played:
    """Every call is a test. `pulse` replaces the scenario's impacts and roll.

    Returns once the calls are answered, or `within_s` after the scenario's end: see `Played.delivered`.
    """
    decisions = await asyncio.to_thread(_decisions, scenario, pulse)
    times_s = timeline.sending_times_s(scenario, decisions)
    played = Played(vehicle_id or new_vehicle_id(), decisions)

    def on_event(event: v1.CrashReport | v1.Receipt) -> None:
        if isinstance(event, v1.CrashReport):
            played.calls.append(Sent(time.time(), event))
            on_call(event)
        else:
            played.receipts.append(Heard(time.time(), event))

    async with AsyncExitStack() as running:
        if scenario.no_coverage_s:
            network = patchy_network(broker, lambda: time.time() >= played.started_at + scenario.no_coverage_s)
            broker = await running.enter_async_context(network)
        spool = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="aacn-spool-")))
        channel = f"virtual:{uuid.uuid4().hex}"
        ecu_bus, unit_bus = (running.enter_context(open_bus(channel)) for _ in range(2))
        config = UnitConfig(played.vehicle_id, spool, scenario.vehicle.message(), test=True, direct=direct)
        unit = asyncio.create_task(run_unit(unit_bus, config, broker, on_event=on_event))
        running.push_async_callback(_stop, unit)
        # The unit and the simulator each read a DBC first, which must not count as a delay of the call.
        timeline.frames_at(0, scenario, [], unix_s=0)
        await asyncio.sleep(0)

        played.started_at = time.time() - times_s[0]
        began_s = [decision.began_s for decision in decisions]
        if scenario.sos_at_s is not None:
            began_s.append(scenario.sos_at_s)
        played.impact_at = played.started_at + min(began_s, default=0)
        for at_s in times_s:
            await asyncio.wait([unit], timeout=max(0, played.started_at + at_s - time.time()))
            for frame in timeline.frames_at(at_s, scenario, decisions, unix_s=time.time()):
                ecu_bus.send(frame)
                played.frames.append(frame)

        deadline = max(time.time(), played.started_at + scenario.no_coverage_s) + within_s
        while _has_unread_frames(unit_bus) and time.time() < deadline and not unit.done():
            await asyncio.wait([unit], timeout=POLL_S)
        await asyncio.wait([unit], timeout=REACTION_S)
        while not _is_over(played) and time.time() < deadline and not unit.done():
            await asyncio.wait([unit], timeout=POLL_S)
    return played


def _decisions(scenario: Scenario, pulse: Trace | None) -> list[Decision]:
    if pulse is None:
        return decide(synthetic_trace(scenario), scenario.occupants)
    # A recorder's clock may say anything, so the first impact becomes time 0.
    decisions = decide(pulse, scenario.occupants)
    zero_s = min((each.began_s for each in decisions), default=0)
    if any(each.at_s - zero_s > MAX_SECONDS for each in decisions):
        raise InputError(f"the pulse's impacts span more than the limit of {MAX_SECONDS} s: cut out one crash")
    return [replace(each, began_s=each.began_s - zero_s, at_s=each.at_s - zero_s) for each in decisions]


def _has_unread_frames(bus: can.BusABC) -> bool:
    return isinstance(bus, VirtualBus) and not bus.queue.empty()


def _is_over(played: Played) -> bool:
    if not played.calls:
        return True
    if not played.delivered:
        return played.rejection is not None
    last = played.deliveries[-1].receipt
    is_final = last.sequence == played.calls[-1].report.sequence and last.severity != v1.SEVERITY_UNKNOWN
    return is_final or time.time() > played.receipts[-1].at + SILENCE_S


async def _stop(unit: asyncio.Task[None]) -> None:
    unit.cancel()
    await asyncio.wait([unit])
    if not unit.cancelled():
        unit.result()
