"""A stack under load, one fault after another, and the checker after each."""

import asyncio
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from random import Random

from aacn.runtime.settings import Settings
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_cli.stack import Stack, StackOptions
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import spans_ms
from aacn_sim.psap import SimulatedPsap
from tests.faults.checker import has_final_severity, violations
from tests.faults.faults import LASTS_S
from tests.faults.link import Link

VEHICLES, PER_SECOND = 50, 20


@dataclass
class Rig:
    stack: Stack
    psap: SimulatedPsap
    psap_url: str
    link: Link
    random: Random
    kafka: list
    repairs: list = field(default_factory=list)
    lasts_s: float = LASTS_S


@dataclass(frozen=True)
class Result:
    crashes: int
    violations: list
    slowest_s: float
    resumed_s: float
    """From the end of the harm (for a kill, the kill) until a crash that came after it was at the PSAP, scored."""


def run_through(program, script):
    """The service, started by a script of this folder that breaks something first."""
    return replace(
        program, command=[program.command[0], "-P", str(Path(__file__).parent / script), "serve", program.name]
    )


@asynccontextmanager
async def rigged(
    folder,
    seed,
    *,
    mqtt=None,
    log_url=None,
    kafka=(),
    break_ack=False,
    psap=None,
    adjust=lambda program: program,
    notify=lambda text: None,
):
    psap, link = psap or SimulatedPsap(), Link()
    async with AsyncExitStack() as parts:
        psap_url = await parts.enter_async_context(psap.serve())
        link_address = await parts.enter_async_context(link.serve())

        def wire(program):
            environment = {**program.environment, "AACN_KAFKA_REPLICAS": str(len(kafka) or 1)}
            if program.name == "tsp_operator":
                link.target, environment["AACN_BRIDGE_ADDRESS"] = environment["AACN_BRIDGE_ADDRESS"], link_address
            if program.name == "psap_bridge" and break_ack:
                program = run_through(program, "broken_ack.py")
            return adjust(replace(program, environment=environment))

        options = StackOptions(folder, f"{psap_url}/webhook", free_ports=True, mqtt=mqtt, log_url=log_url, adjust=wire)
        stack = await parts.enter_async_context(Stack(options, notify))
        yield Rig(stack, psap, psap_url, link, Random(seed), list(kafka))


async def suffer(rig, fault, patience_s=60):
    load = Load(VEHICLES, PER_SECOND, LASTS_S + 5, seed=rig.random.randrange(2**32), duplicates=0.05)
    target = Target(SameForAll(Settings(), rig.stack.endpoints.mqtt), rig.psap_url, patience_s=patience_s)
    under_way, settled = asyncio.Event(), set()

    async def strike():
        await under_way.wait()
        await asyncio.sleep(rig.random.uniform(0.5, 1.5))
        await fault(rig)
        return time.time()

    def finished(tally):
        settled.update(
            each.planned.number
            for each in tally.fates
            if each.planned.number not in settled and has_final_severity(each)
        )
        return len(settled) == len(tally.fates)

    striking = asyncio.create_task(strike())
    tally = await run_fleet(load, target, on_progress=lambda now: now.tally.sent and under_way.set(), finished=finished)
    ended_s = await striking - tally.start
    while rig.repairs:
        await asyncio.to_thread(rig.repairs.pop())
    later = [each.revised_s for each in tally.fates if each.planned.due_s > ended_s and each.revised_s]
    return Result(
        len(tally.fates),
        violations(tally.fates),
        max(spans_ms(tally.fates), default=0) / 1000,
        min(later, default=float("nan")) - ended_s,
    )
