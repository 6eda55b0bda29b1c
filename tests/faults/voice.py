"""Vehicles dial in while voice_exchange is full, frozen, killed or absent. Their data goes only by SIP."""

import asyncio
import os
import secrets
import signal
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from statistics import median

from aacn import v1
from aacn.store import redis_client
from aacn_cli.stack import Stack, StackOptions
from aacn_sim.arrivals import listening
from aacn_sim.occupant import Occupant, gateway_hop
from aacn_sim.occupant.voice import utterances
from aacn_sim.vehicle import simulated_call
from tests.waiting import running
from tsp_operator.incidents import incident_store

PATIENCE_S = 60
APART_S = 0.1
SLOWER_BY_S = 0.25
"""More than this, in the median, and the data has waited for voice."""
# The stack would restart a killed exchange at once. This keeps it dead for as long as the file exists.
_HELD = 'while [ -e "$0" ]; do sleep 0.1; done; exec "$@"'


@dataclass(frozen=True)
class Result:
    calls: int
    violations: list
    delays_s: list
    """From each INVITE until the PSAP had its data."""


class Street:
    """The callers of one stack."""

    def __init__(self, stack, incidents, arrivals, lines):
        self.stack, self._incidents, self._arrivals, self._lines = stack, incidents, arrivals, lines

    async def dial(self):
        name = f"car-{secrets.token_hex(6)}"
        caller = Occupant(name, gateway_hop(self.stack.endpoints.sip))
        sensed = v1.CrashReport(trigger=v1.TRIGGER_AIRBAG, vehicle={"model": name})
        caller.note(simulated_call(name, sensed).report)
        await self._lines.enter_async_context(running(caller.run(stay_s=3600)))
        await asyncio.sleep(APART_S)
        return caller

    async def seat(self, count):
        """A gateway may need a moment to find an exchange that has only just started."""
        seated, deadline = [], time.monotonic() + PATIENCE_S
        while len(seated) < count:
            assert time.monotonic() < deadline, "no caller gets a line, even with no fault"
            await _settled(caller := await self.dial())
            seated += [caller] * caller.answered
        return seated

    async def turned_away(self, count):
        callers = [await self.dial() for _ in range(count)]
        return await self.judge(callers, lambda caller: "486" in (caller.failure or ""), told=True)

    async def judge(self, callers, is_proper, *, told):
        deadline = time.monotonic() + PATIENCE_S
        while (wrong := [w for each in callers if (w := await self._wrong(each, is_proper, told))]) and (  # noqa: ASYNC110
            time.monotonic() < deadline
        ):
            await asyncio.sleep(0.1)
        delays_s = [got[0].received_at - each.steps[0].at for each in callers if (got := self._arrivals_of(each))]
        return Result(len(callers), wrong, delays_s)

    def _arrivals_of(self, caller):
        return [each for each in self._arrivals if each.notification.vehicle.model == caller.vehicle_id]

    async def _wrong(self, caller, is_proper, told):
        incidents = {each.notification.incident_id for each in self._arrivals_of(caller)}
        if len(incidents) != 1:
            return f"{caller.vehicle_id} made {len(incidents)} incidents at the PSAP"
        if not is_proper(caller):
            return f"{caller.vehicle_id} ended thus: {caller.steps[-1].what}"
        incident = await self._incidents.get(incidents.pop())
        if told and not (incident and incident.voice.vehicle.kind == v1.VOICE_STEP_KIND_FAILED):
            return f"the operator was not told that {caller.vehicle_id} has no line"
        return None


async def _settled(caller):
    while not (caller.answered or caller.failure):  # noqa: ASYNC110
        await asyncio.sleep(0.02)


@asynccontextmanager
async def _street(options):
    arrivals = []
    async with (
        Stack(options) as stack,
        listening(stack.endpoints.psap, arrivals.append),
        redis_client.connect(stack.endpoints.redis) as redis,
        AsyncExitStack() as lines,
    ):
        yield Street(stack, incident_store(redis, retention_s=0), arrivals, lines)


async def suffer_all(folder, callers):
    """By fault. The callers of "none" stay on the line: they fill the exchange, and die with it."""
    hold, results = folder / "hold", {}

    def adjust(program):
        environment = {"AACN_VOICE_MAX_ROOMS": str(callers), "AACN_VOICE_CONNECT_AFTER_S": "600"}
        held = ["sh", "-c", _HELD, str(hold)] if program.name == "voice_exchange" else []
        return replace(program, command=[*held, *program.command], environment={**program.environment, **environment})

    await utterances()
    async with _street(StackOptions(folder / "with", free_ports=True, voice=True, adjust=adjust)) as street:
        seated = await street.seat(callers)
        results["none"] = await street.judge(seated, lambda caller: caller.answered, told=False)
        results["full exchange"] = await street.turned_away(callers)
        exchange = street.stack.endpoints.pids["voice_exchange"]
        os.kill(exchange, signal.SIGSTOP)
        try:
            results["frozen exchange"] = await street.turned_away(callers)
            hold.touch()
        finally:
            with suppress(ProcessLookupError):
                os.kill(exchange, signal.SIGKILL)
        results["killed exchange"] = await street.turned_away(callers)
        cut_off = await street.judge(seated, lambda caller: "lost the line" in caller.steps[-1].what, told=True)
        results["killed exchange"].violations.extend(cut_off.violations)
    async with _street(StackOptions(folder / "without", free_ports=True)) as street:
        results["absent exchange"] = await street.turned_away(callers)
    return results


async def campaign(folder, callers=20):
    """Prints a table, and returns whether anything was wrong."""
    results, failed = await suffer_all(folder, callers), False
    print(f"\n{'voice':24}{'calls':>8}{'wrong':>7}{'median':>10}{'slowest':>10}")
    for name, result in results.items():
        middle_s, slowest_s = median(delays_s := result.delays_s or [float("inf")]), max(delays_s)
        waited = middle_s > median(results["none"].delays_s or [0]) + SLOWER_BY_S
        wrong = [*result.violations, *["the data waited for voice"] * waited]
        print(f"{name:24}{result.calls:8}{len(wrong):7}{middle_s * 1000:7.0f} ms{slowest_s * 1000:7.0f} ms")
        for violation in wrong[:3]:
            print(f"    {violation}")
        failed |= bool(wrong)
    return failed
